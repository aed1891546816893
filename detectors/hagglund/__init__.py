"""Hägglund's r(t) monitor: a fault is a parameter estimate that keeps moving the same way."""

from detectors.hagglund.distribution import drift_threshold, r_tail, r_threshold
from detectors.hagglund.monitor import Hagglund
from detectors.hagglund.regressors import Arx
from detectors.hagglund.tuning import Projection, Tuning

__all__ = ["Arx", "Hagglund", "Projection", "Tuning", "drift_threshold", "r_tail", "r_threshold"]
