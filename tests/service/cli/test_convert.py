import subprocess
import sys

from typer.testing import CliRunner

from service.cli import app

COMMAND = [sys.executable, "-m", "service", "convert"]


def convert(tmp_path, content, *flags):
    (tmp_path / "data.csv").write_bytes(content.encode("cp1252"))
    return CliRunner().invoke(app, ["convert", str(tmp_path / "data.csv"), *flags])


def test_a_file_is_printed_as_understood(tmp_path):
    content = "Zeit;Größe;=1+1\n31.01.2024 01:01;1,5;-9999\n31.01.2024 01:00;Bad;2\n"
    result = convert(tmp_path, content, "--missing", "-9999", "--timezone", "Europe/Berlin")
    assert result.stdout_bytes.decode() == "t,Größe,'=1+1\n1706659200,,2\n1706659260,1.5,\n"


def test_rows_without_a_time_are_a_period_apart(tmp_path):
    result = convert(tmp_path, "a\n4\n3\n", "--period", "5min")
    assert result.stdout == "t,a\n0,4\n300,3\n"
    assert "no time column" in result.stderr


def test_an_ambiguous_file_prints_only_the_question(tmp_path):
    result = convert(tmp_path, "time,a\n01/02/2024 10:00,1\n")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "--date-order" in result.stderr


def test_it_works_between_pipes_and_stops_quietly_when_unread():
    content = b"t,a\n" + b"".join(b"%d,0.5\n" % k for k in range(50_000))
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "-"], **pipes) as process:
        process.stdin.write(content)
        process.stdin.close()
        assert process.stdout.read(10) == b"t,a\n0,0.5\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
