"""Libraries that only the Python interface needs, and that a service need not carry."""

from importlib import import_module
from typing import Any


def optional(module: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if error.name != package:
            raise
        raise ModuleNotFoundError(
            f"this needs {package}: pip install {package}", name=package
        ) from None
