"""The monitoring of one channel: pure computation, shared by workers, replay and benchmarks."""

from service.monitor.alignment import NOT_SENT
from service.monitor.monitor import Monitor, Result
from service.monitor.state import state_from

__all__ = ["NOT_SENT", "Monitor", "Result", "state_from"]
