"""A connector under `serve`: its settings come on standard input, and it ends when that closes."""

import json
import logging
import os
import sys
import threading

from service.connectors import ServiceAddress, run_connector
from service.logs import start_logging
from service.settings import Settings, SetupError


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    given = json.loads(sys.stdin.buffer.readline())
    settings = Settings.model_validate(given["settings"])
    start_logging(settings)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        run_connector(settings.connectors[0], ServiceAddress(*given["service"]), settings.data_dir)
    except SetupError as error:
        logging.getLogger("service.connectors").critical(str(error))
        sys.exit(1)
