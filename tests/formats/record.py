"""`python -m tests.formats.record FOLDER` stores what this version stores, for later ones to open.

Run it once for each new format version, and never again for one that has been released.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.plants import PUMP, SIGNALS, part, pump_data
from tests.support.processes import run
from tests.support.service import serving

ROWS, STORED_ROWS, ONSET = 1300, 900, 800
T, COLUMNS = pump_data(ROWS, faults=[(ONSET, 1000)])
_NO_MODEL = {name: value for name, value in PUMP.items() if name != "model"}
_BALANCE = {"parity": {"relations": [{"equation": "a = b", "noise": 1.4}]}}
CHANNELS = {
    "modelled": PUMP,
    "learned": _NO_MODEL | {"learn": {"samples": 700}},
    "learning": _NO_MODEL | {"learn": {"samples": 1200}},
    "balanced": _NO_MODEL | {"detectors": _BALANCE},
}
# Since format 2: an edit of each of these, and the rows that come late to one more channel.
EDIT, LATE = {"lateness": 90}, range(40, 70)


def write_csv(path, rows):
    table = np.column_stack([T, *COLUMNS.values()])[:rows]
    np.savetxt(path, table, delimiter=",", header=",".join(["t", *SIGNALS]), comments="")
    return path


def record(folder):
    """A store in the middle of acknowledged alarms, and a channel file from `fit`.

    Its channels have been edited. Their rows are partly in the archive and partly on their way.
    """
    folder.mkdir()
    settings = {"partitions": 2, "history_rows": 20, "archive_interval": "1h"}
    with tempfile.TemporaryDirectory() as scratch:
        with serving(scratch, **settings) as (serve, api):
            _raise_alarms(api)
            assert serve.stop() == 0  # which archives all rows so far
        with serving(scratch, **settings) as (_, api):
            for id in CHANNELS:  # these come after the last snapshot, and have to be replayed
                api.send_columns(id, T[850:STORED_ROWS], part(COLUMNS, 850, STORED_ROWS))
                api.settle(id)
            assert api.read("/v1/status")["archive"]["waiting"]
            run("backup", folder / "store.gz", "--data-dir", Path(scratch, "faultwatch-data"))
        run("fit", write_csv(Path(scratch, "healthy.csv"), ONSET), "-o", folder / "fitted.yaml")


def _raise_alarms(api):
    for id, channel in CHANNELS.items():
        api.create(channel | {"id": id})
        api.send_columns(id, T[:850], part(COLUMNS, 0, 850))
        while api.settle(id)["processed"] < 850:
            pass
        api.create(channel | EDIT | {"id": id})
    for alarm in api.read("/v1/alarms")["alarms"]:
        api.post(f"/v1/alarms/{alarm['id']}/ack", json={"by": "Night shift"})
    api.create(PUMP | {"id": "forwarded"})
    for start, stop in ((0, LATE.start), (LATE.stop, 100), (LATE.start, LATE.stop)):
        api.send_columns("forwarded", T[start:stop], part(COLUMNS, start, stop))
    api.settle("forwarded")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
