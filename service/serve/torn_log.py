"""Mending the embedded store's log after a power cut.

Valkey drops a last write that is cut short by itself, but refuses one that ends in rubbish.
"""

import logging
import re
import subprocess
from pathlib import Path

log = logging.getLogger(__name__)


def mend_log(binary: Path, folder: Path) -> bool:
    """Cut rubbish off the end of the log. Damage that writes follow is left for a person."""
    logs = sorted(
        folder.glob("appendonlydir/*.incr.aof"), key=lambda path: int(path.name.split(".")[-3])
    )
    if not logs:
        return False
    # The server's binary is the checker too, when it is called by that name.
    report = subprocess.run(
        ["valkey-check-aof", logs[-1]], executable=binary, capture_output=True, check=False
    )
    if not (sound := re.search(rb"ok_up_to=([0-9]+)", report.stdout)):
        return False
    with logs[-1].open("r+b") as file:
        file.seek(int(sound[1]))
        tail = file.read()
        if not tail or b"\r\nEXEC\r\n" in tail:
            return False
        (folder / "torn-tail").write_bytes(tail)
        file.truncate(int(sound[1]))
    log.warning("cut an unfinished write off the store's log", extra={"bytes": len(tail)})
    return True
