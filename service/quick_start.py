"""What a process of the service does first, so that its imports take less time."""

import gc
import sys


class _WithoutPandas:
    """pyarrow imports pandas wherever that is installed, which takes half a second and 40 MB."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        # Compiled modules would take a None in `sys.modules` for the module.
        if name == "pandas":
            raise ModuleNotFoundError("the service runs without pandas", name=name)


def start_quickly() -> None:
    gc.set_threshold(20_000, 20, 100)  # imports make many objects, and hardly any garbage
    sys.meta_path.insert(0, _WithoutPandas())
