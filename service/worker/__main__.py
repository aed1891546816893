"""A worker under `serve`: its settings come on standard input, and it ends when that closes."""

import logging
import os
import sys
import threading

from service.logs import start_logging
from service.quick_start import start_quickly
from service.settings import Settings, SetupError


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    start_quickly()
    from service.worker.worker import run_worker

    settings = Settings.model_validate_json(sys.stdin.buffer.readline())
    start_logging(settings)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        run_worker(settings)
    except SetupError as error:
        logging.getLogger("service.worker").critical(str(error))
        sys.exit(1)
