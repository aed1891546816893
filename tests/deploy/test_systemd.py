"""check.sh has systemd itself verify the unit."""

import re
import shlex

from tests.support.deployment import ROOT, Machine, raise_an_alarm
from tests.support.processes import is_gone

UNIT = (ROOT / "deploy/systemd/faultwatch.service").read_text()


def values(setting):
    return re.findall(rf"^{setting}=(.*)", UNIT, re.MULTILINE)


VARIABLES = dict(line.split("=", 1) for line in values("Environment"))


def test_the_unit_may_write_where_it_is_told_to():
    assert [VARIABLES["FAULTWATCH_DATA_DIR"]] == [f"/var/lib/{n}" for n in values("StateDirectory")]
    assert [VARIABLES["NUMBA_CACHE_DIR"]] == [f"/var/cache/{n}" for n in values("CacheDirectory")]


def test_its_command_stops_in_order_and_goes_on_after_a_restart(tmp_path):
    with Machine(tmp_path) as machine:
        serve = machine.start(shlex.split(*values("ExecStart")), VARIABLES)
        serve.wait_for("Ready")
        check = raise_an_alarm(machine.client())

        children = serve.children()
        assert serve.stop() == 0  # as with KillMode=mixed
        assert all(map(is_gone, children))
        serve.start()
        check()
