"""Modules that were released in this package still import under their old names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

_NOT_IN_TABLES = {
    "replay": "service.replay.run",
    "report": "service.replay.report",
    "trace": "service.replay.trace",
    "wording": "service.wording",
}


class _Alias(MetaPathFinder, Loader):
    """Imports on demand, since a replay's modules load numba."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, name = fullname.rpartition(".")
        if package != __package__:
            return None
        home = _NOT_IN_TABLES.get(name, f"service.tables.{name}")
        return ModuleSpec(fullname, self, loader_state=home) if find_spec(home) else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_importable() -> None:
    sys.meta_path.append(_Alias())
