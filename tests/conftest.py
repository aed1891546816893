import gc
import os

# The processes of a test run share few cores; set before NumPy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.support.browser import chromium, find_chromium
from tests.support.scheduling import ByPackageOrFile, turn_of

gc.set_threshold(20_000, 20, 100)  # as in the service

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

collect_ignore = ["support"]  # has no tests, and scripts that need the peers' own libraries


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def _without_browser():
    return not os.environ.get("CI") and find_chromium() is None


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests mostly wait."""
    return (os.cpu_count() or 1) + 1


def pytest_xdist_make_scheduler(config, log):
    return ByPackageOrFile(config, log)


def pytest_collection_finish():
    gc.freeze()  # or each full collection goes through all the libraries that were imported


def pytest_collection_modifyitems(config, items):
    items.sort(key=turn_of)
    left_out = [item for item in items if "browser" in getattr(item, "fixturenames", ())]
    if left_out and _without_browser():
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def pytest_terminal_summary(terminalreporter):
    if _without_browser():
        terminalreporter.line("No Chromium was found, so no browser test has run.", yellow=True)
