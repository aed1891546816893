import pytest

from service.settings import SetupError, load_settings
from service.tokens import digest, make_token, read_grants


def test_options_win_over_variables_and_those_over_the_file(tmp_path, monkeypatch):
    config = tmp_path / "settings.yaml"
    config.write_text("port: 1\nworkers: 1\nlease: 1min\nmax_body: 2MiB\n")
    monkeypatch.setenv("FAULTWATCH_CONFIG", str(config))
    monkeypatch.setenv("FAULTWATCH_PORT", "2")
    monkeypatch.setenv("FAULTWATCH_WORKERS", "2")
    monkeypatch.setenv("FAULTWATCH_ALLOWED_HOSTS", "a.example, b.example")
    settings = load_settings(port=3, host=None)
    assert (settings.port, settings.workers, settings.lease, settings.max_body) == (3, 2, 60, 2**21)
    assert (settings.host, settings.allowed_hosts) == ("127.0.0.1", ["a.example", "b.example"])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("wrokers: 2", "did you mean 'workers'"),
        ("port: http", "port: Input should be a valid integer"),
        ("- port", "expected lines of"),
        ("redis: [hunter2", "not valid YAML at line 1$"),
        ("webhooks: [{url: 'http://127.0.0.1'}]", "webhooks.0.secret: Field required"),
        ("tokens: [hunter2]", "token 1: expected name:role:digest"),
    ],
)
def test_a_bad_file_is_explained_without_its_secrets(tmp_path, text, said):
    config = tmp_path / "settings.yaml"
    config.write_text(text)
    with pytest.raises(SetupError, match=said) as refusal:
        read_grants(load_settings(config))
    assert "hunter2" not in str(refusal.value)


def test_a_grant_holds_the_digest_and_not_the_token():
    token, grant = make_token("gateway-1", "ingest")
    assert token not in grant
    caller = read_grants(load_settings(tokens=[grant]))[digest(token)]
    assert (caller.name, caller.role) == ("gateway-1", "ingest")
