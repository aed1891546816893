import json
import re
import shlex
import tomllib

from service.settings import Settings
from tests.support.deployment import ROOT, Machine, dockerfile, raise_an_alarm


def instructions(name):
    return [line["value"] for line in dockerfile().structure if line["instruction"] == name]


def test_the_build_gets_what_the_wheel_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"constraints.txt", "hatch_build.py", "pyproject.toml", *packages}
    needed.add(project["project"]["readme"])
    copies = [shlex.split(value) for value in instructions("COPY") if "--from" not in value]
    rules = re.findall(r"^[^#].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE)

    assert {source for words in copies for source in words[:-1]} == needed
    assert (rules[0], {rule[1:] for rule in rules if rule.startswith("!")}) == ("*", needed)
    assert [name for name in needed if not (ROOT / name).exists()] == []


def test_the_image_runs_as_a_user_who_owns_its_volumes():
    (user,), (volumes,) = instructions("USER"), instructions("VOLUME")
    uid = int(user.partition(":")[0])
    assert uid > 0
    assert f"useradd --uid {uid} " in instructions("RUN")[-1]
    assert instructions("RUN")[-1].endswith(" ".join(json.loads(volumes)))
    assert instructions("EXPOSE") == [str(Settings.model_fields["port"].default)]


def test_the_image_serves_by_itself(tmp_path):
    image = dockerfile()
    command = json.loads(*instructions("ENTRYPOINT")) + json.loads(image.cmd)
    with Machine(tmp_path) as machine:
        serve = machine.start(command, image.envs | {"FAULTWATCH_TOKENS": machine.grant})
        serve.wait_for("Ready")
        raise_an_alarm(machine.client(machine.token))()
        assert (serve.stop(), (tmp_path / "store").is_dir()) == (0, True)
