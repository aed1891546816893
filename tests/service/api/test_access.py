import ssl

import pytest
import trustme
from websockets.exceptions import InvalidStatus

from service.tokens import make_token
from tests.support.plants import PUMP, pump_data
from tests.support.processes import run
from tests.support.redis import RedisServer
from tests.support.service import Api, receive, serving
from tests.support.tls import TlsFront

ROLES = ("ingest", "connector", "viewer", "operator", "admin")
REPORT = "put", "/v1/connectors/{name}"


def least_roles(method, path):
    """Who may call a route, by the rule that the documentation states."""
    if path.endswith(("/me", "/signals", "/sources")):
        return set(ROLES)
    if path.endswith(("/samples", "/write", "/flush")) or (method, path) == REPORT:
        return {"ingest", "connector", "admin"}
    if method == "get":
        return {"connector", "viewer", "operator", "admin"}
    defines = path.endswith(("/fit", "/try", "/restore", "/exports/preview"))
    return {"admin"} if method != "post" or defines else {"operator", "admin"}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """With tokens and TLS, on a Redis that wants a password and TLS."""
    folder, authority = tmp_path_factory.mktemp("secured"), trustme.CA()
    ca, pem = folder / "ca.pem", folder / "server.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)

    made = {role: make_token(f"the-{role}", role) for role in ROLES[:-1]}
    tokens = {role: token for role, (token, _) in made.items()}
    tokens["admin"] = run(
        "token", "root", "--role", "admin", "--file", folder / "tokens"
    ).stdout.strip()
    config = folder / "settings.yaml"
    config.write_text(f"tls_cert: {pem}\ntokens_file: tokens\nlog_level: debug\n")
    settings = {
        "tokens": ",".join(grant for _, grant in made.values()),
        "allowed_origins": "https://hmi.example",
    }
    url = f"rediss://:pass%40word@127.0.0.1:{{}}?ssl_ca_certs={ca}"
    context = ssl.create_default_context(cafile=ca)
    with (
        RedisServer(folder, "--requirepass", "pass@word") as redis,
        TlsFront(redis.port, pem) as front,
        serving(folder, "--config", config, redis=url.format(front.port), **settings) as (
            process,
            plain,
        ),
    ):
        yield (
            lambda role=None: Api(plain.url, tokens.get(role, role), verify=context),
            tokens,
            context,
        )
        for secret in (*tokens.values(), "pass%40word", "pass@word"):
            assert secret not in process.output


def test_every_route_asks_for_its_role(secured):
    client, _, _ = secured
    with client() as stranger:
        paths = stranger.read("/openapi.json")["paths"]
        assert [stranger.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [
            200
        ] * 3
    guarded = paths.keys() - {"/healthz", "/readyz", "/ping"}
    routes = [(method, path) for path in guarded for method in paths[path]]
    assert len(routes) > 25
    for role in (*ROLES, None, "fw_wrong"):
        with client(role) as api:
            for method, path in routes:
                status = api.request(method, path.replace("{id}", "none")).status_code
                if role not in ROLES:
                    assert status == 401, (method, path)
                else:
                    assert (status != 403) == (role in least_roles(method, path)), (
                        role,
                        method,
                        path,
                    )


def test_the_websocket_takes_a_token_in_three_ways(secured):
    client, tokens, context = secured
    with client("admin") as admin, client("viewer") as viewer, client() as browser:
        id = admin.create(PUMP)
        with (
            viewer.listen(ssl=context) as by_header,
            browser.listen(f"token={tokens['viewer']}", ssl=context) as by_query,
            browser.listen(
                ssl=context, subprotocols=["faultwatch", f"bearer.{tokens['viewer']}"]
            ) as offered,
        ):
            admin.send_columns(id, *pump_data())
            assert [receive(s, 1)[0]["channel"] for s in (by_header, by_query, offered)] == [id] * 3
        for query, status in [("", "401"), (f"token={tokens['ingest']}", "403")]:
            with pytest.raises(InvalidStatus, match=status), browser.listen(query, ssl=context):
                pass


def test_the_journal_names_the_token_whatever_the_body_says(secured):
    client, _, _ = secured
    with client("admin") as admin, client("operator") as operator:
        id = admin.create(PUMP)
        operator.post(f"/v1/channels/{id}/pause", json={"by": "somebody else"})
        assert [e["by"] for e in operator.read("/v1/journal", channel=id)["entries"]] == [
            "the-operator",
            "root",
        ]


def test_an_allowed_origin_may_call(secured):
    with secured[0]("viewer") as api:
        response = api.get("/v1/alarms", headers={"Origin": "https://hmi.example"})
    assert response.status_code == 200
    assert response.headers["Access-Control-Allow-Origin"] == "https://hmi.example"


def test_without_tokens_a_page_elsewhere_cannot_drive_the_service(api, pump):
    path = f"/v1/channels/{pump}/pause"
    for headers in (
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Host": "elsewhere.example"},
    ):
        assert api.post(path, headers=headers).status_code == 403
    with pytest.raises(InvalidStatus, match="403"), api.listen(origin="http://elsewhere.example"):
        pass
    assert api.settle(pump)["mode"] == "monitoring"
    assert api.post(path, headers={"Origin": api.url}).status_code == 200
