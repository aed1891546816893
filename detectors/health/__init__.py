"""The health of each signal: stuck, out of range, spike, silent."""

from detectors.health.detector import HealthDetector, SignalRule

__all__ = ["HealthDetector", "SignalRule"]
