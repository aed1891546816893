import importlib

import pytest


@pytest.mark.parametrize(
    ("old", "new"),
    [("output", "tables.output"), ("replay", "replay.run"), ("report", "replay.report")],
)
def test_a_released_module_imports_under_its_old_name(old, new):
    moved = importlib.import_module(f"service.files.{old}")
    assert moved is importlib.import_module(f"service.{new}")


def test_a_module_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("service.files.nothing")
