import pytest

from schemas.channel import Channel
from service.files import FileError, channel_text, read_channel, read_channels, write_channel

TANK = """\
id: tank
period: 30s
outputs: [Level (m³)]
model: {A: [[1]], C: [[1]], Q: [[1e-8]], R: [[2.5E3]]}
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="channel.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_exponents(saved, encoding):
    channel = read_channel(saved(TANK.replace("\n", "\r\n"), encoding=encoding))
    assert channel.outputs == ["Level (m³)"]
    assert (channel.model.Q, channel.model.R) == ([[1e-8]], [[2500]])


def test_names_stay_as_they_are_written(saved, tmp_path):
    names = ["on", "no", "010", "1.10", "1e3", "true", "12:30", "2024-01-01"]
    content = f"id: 007\nperiod: 1\noutputs: [{', '.join(names)}]\nsignals:\n  1.10: {{unit: 1}}"
    channel = read_channel(saved(content))
    assert (channel.id, channel.outputs, channel.signal("1.10").unit) == ("007", names, "1")
    for name in ("again.yaml", "again.json"):
        write_channel(channel, tmp_path / name)
        assert read_channel(tmp_path / name) == channel


def test_writing_leaves_out_defaults_and_keeps_a_row_to_a_line():
    model = {"A": [[1, 0.1], [0, 1]], "C": [[1, 0]], "Q": [[0, 0], [0, 1e-9]], "R": [[1 / 3]]}
    written = channel_text(Channel(id="a", period=1, outputs=["y"], model=model))
    assert "  A:\n    - [1, 0.1]\n    - [0, 1]\n" in written
    assert repr(1 / 3) in written
    assert "alarms" not in written


ALIASES = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TANK + "period: 5\n", "line 5: key 'period' is given twice"),
        ('{"id": "a", "id": "b"}', "key 'id' is given twice"),
        (TANK + "detector: {}\n", "did you mean 'detectors'"),
        (TANK.replace("[[1]], C", "[[1, 2]], C"), "model.A: expected a 1×1"),
        (TANK + "alarms:\n\tpriority: low\n", "line 6: expected spaces, got a tab"),
        (TANK + "inputs: [a\n", "line 6"),
        (TANK + "---\n" + TANK, "expected one channel, got 2"),
        ("t,a\n0,1\n", "expected a channel"),
        ("", "expected a channel"),
        ("[" * 2000, "nest(ed too deeply|ing depth)"),
        (ALIASES, "aliases included"),
    ],
    ids=range(11),
)
def test_errors_name_the_file_and_the_cause(saved, content, message):
    with pytest.raises(FileError, match=rf"channel\.yaml: .*{message}"):
        read_channel(saved(content))


def test_a_folder_gives_all_its_channels_once(saved, tmp_path):
    saved(TANK + "---\n" + TANK.replace("tank", "vat"), "a.yml")
    saved('[{"id": "pump", "period": 1, "outputs": ["y"]}]', "b.json")
    saved("not a channel", "README.md")
    assert [channel.id for channel in read_channels(tmp_path)] == ["tank", "vat", "pump"]
    saved(TANK, "c.yaml")
    with pytest.raises(FileError, match=r"'tank' is also in .*a\.yml"):
        read_channels(tmp_path)
