"""Running connectors, and reading what the service says of them."""

import numpy as np

from tests.support.plants import pump_data
from tests.support.processes import eventually, faultwatch

START = 1_700_000_000
"""Of the records that tests play at speed."""
BRISK = "--interval", "0.1", "--delay", "0.1"


def connect(folder, api, address, *flags, name="test", password=None, token=None):
    secrets = {"connector_password": password or "", "token": token or ""}
    command = "connect", address, "--url", api.url, "--name", name, *BRISK, *flags
    return faultwatch(folder, *command, **secrets)


def status_of(api, name):
    found = [
        each
        for each in api.insist("GET", "/v1/status").json()["connectors"]
        if each["name"] == name
    ]
    return found[0] if found else {"state": None, "channels": None, "problems": []}


def until_serving(api, name, kind):
    """Until the connector has taken up every channel with such a source."""
    sources = api.insist("GET", "/v1/sources").json()["channels"]
    wanted = ["connected", sum(kind in channel["source"] for channel in sources)]
    eventually(lambda: [status_of(api, name)[part] for part in ("state", "channels")] == wanted, 60)


def state_of(api, id):
    return api.insist("GET", f"/v1/channels/{id}/state").json()


def until_processed(api, id, rows):
    eventually(lambda: state_of(api, id)["processed"] >= rows, 60)
    return api.settle(id)


def record(rows=300, **options):
    """Times, columns and rows of a pump. Rounded, so that a value sometimes repeats."""
    t, columns = pump_data(rows, **options)
    columns = {name: np.round(column, 1) for name, column in columns.items()}
    rows = [{name: float(column[k]) for name, column in columns.items()} for k in range(rows)]
    return (t + START).tolist(), columns, rows
