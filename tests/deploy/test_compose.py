import re
import subprocess
import sys

import yaml

from tests.support.deployment import ROOT, Machine, dockerfile, raise_an_alarm
from tests.support.processes import eventually

FILE = ROOT / "docker-compose.yml"


def services(**dot_env):
    """With the variables filled in as Compose does."""

    def fill(match):
        name, rule, default = match.groups()
        assert name in dot_env or rule == ":-", f"{name} is needed"
        return dot_env.get(name, default)

    def filled(part):
        if isinstance(part, dict):
            return {name: filled(value) for name, value in part.items()}
        if isinstance(part, list):
            return [filled(value) for value in part]
        return re.sub(r"\$\{(\w+)(:[-?])?(.*?)\}", fill, part) if isinstance(part, str) else part

    return filled(yaml.safe_load(FILE.read_text())["services"])


def test_the_file_and_the_manual_s_overrides_fit_the_compose_specification(tmp_path):
    for page in ("mqtt", "opcua", "telegraf"):
        text = (ROOT / f"docs/{page}.md").read_text()
        [override] = re.findall(r"^services:.*?(?=^```)", text, re.DOTALL | re.MULTILINE)
        (tmp_path / f"{page}.yml").write_text(override)
    command = sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"
    result = subprocess.run([*command, FILE, *tmp_path.iterdir()], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_only_the_api_is_published_so_workers_can_be_scaled():
    given = services(REDIS_PASSWORD="secret")
    assert [name for name, service in given.items() if "ports" in service] == ["api"]
    assert not any("container_name" in service for service in given.values())
    assert (ROOT / given["worker"]["build"]["dockerfile"]).is_file()


def test_its_commands_monitor_a_channel_and_outlast_a_crash_of_redis(tmp_path):
    image = dockerfile().envs
    with Machine(tmp_path) as machine:
        made = machine.run(["faultwatch", "token", "admin", "--role", "admin"], image)
        name, _, grant = made.stderr.split()[-1].partition("=")
        given = services(REDIS_PASSWORD="secret", **{name: grant})
        machine.name_redis("redis", 6379)

        def start(service):
            return machine.start(
                ["faultwatch", *service["command"]], image | service["environment"]
            )

        def is_healthy():
            kind, *command = given["api"]["healthcheck"]["test"]
            assert kind == "CMD"
            return machine.run(command, image).returncode == 0

        redis = machine.start_redis(given["redis"]["command"], given["redis"]["environment"])
        server = start(given["api"])
        server.wait_for("Listening")
        assert not is_healthy()
        workers = [start(given["worker"]) for _ in range(2)]
        api = machine.client(made.stdout.strip())
        eventually(lambda: len(api.read("/v1/status")["workers"]) == 2, 180)
        eventually(is_healthy)
        assert machine.client().get("/v1/alarms").status_code == 401

        check = raise_an_alarm(api)
        redis.kill()
        redis.start()
        check()
        assert [process.stop() for process in (server, *workers)] == [0, 0, 0]
        assert list(tmp_path.glob("archive/history/*/*.parquet"))
