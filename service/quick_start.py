"""What a process of the service does first, so that its imports take less time."""

import gc
import sys


def start_quickly() -> None:
    gc.set_threshold(20_000, 20, 100)  # imports make many objects, and hardly any garbage
    # pyarrow imports pandas wherever that is installed, which takes half a second and 40 MB.
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
