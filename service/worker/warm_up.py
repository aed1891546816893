"""Loading the kernels before any lease is taken, which the first time means compiling them."""

import logging
import threading

import numpy as np

from schemas.channel import Channel
from service.monitor import Monitor

log = logging.getLogger(__name__)

_SECONDS_TO_LOAD = 2.5
_CHANNEL = {
    "id": "warm-up",
    "period": 1,
    "inputs": ["u"],
    "outputs": ["a", "b", "c"],
    "model": {
        "A": [[0.9]],
        "B": [[0.1]],
        "C": [[1], [1], [1]],
        "Q": [[0.01]],
        "R": np.eye(3).tolist(),
    },
}


def warm_up() -> None:
    notice = "compiling the detectors for this machine; this takes half a minute, and only once"
    timer = threading.Timer(_SECONDS_TO_LOAD, log.info, [notice])
    timer.daemon = True
    timer.start()
    try:
        values = np.random.default_rng(0).standard_normal((400, 4))
        values[100, 1] = np.nan
        values[300:, 0] += 10
        Monitor(Channel.model_validate(_CHANNEL)).process(np.arange(400.0), values)
    finally:
        timer.cancel()
