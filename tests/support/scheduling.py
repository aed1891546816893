"""How the tests are shared out among the processes of pytest-xdist."""

from pathlib import Path

from xdist.scheduler import LoadScopeScheduling

ROOT = Path(__file__).parents[2]

_SLOWEST_FIRST = (
    "tests/service/console/",
    "tests/service/connectors/",
    "tests/service/monitor/test_contract.py",
    "tests/service/api/",
    "tests/service/serve/",
    "tests/service/worker/",
    "tests/test_manual.py",
    "tests/deploy/",
    "tests/service/cli/",
    "tests/service/demo/",
    "tests/service/client/",
    "tests/formats/",
    "tests/benchmarks/",
    "tests/service/",
)


def turn_of(item):
    """The run ends with short files, so that no core waits for another."""
    turns = (turn for turn, start in enumerate(_SLOWEST_FIRST) if item.nodeid.startswith(start))
    return next(turns, len(_SLOWEST_FIRST))


class ByPackageOrFile(LoadScopeScheduling):
    """A package's tests go to one process, which starts their service once."""

    def _split_scope(self, nodeid):
        file = Path(nodeid.partition("::")[0])
        return str(file.parent if (ROOT / file.parent / "__init__.py").exists() else file)
