"""Watches what a predictor learned from healthy data cannot explain."""

from detectors.residual.detector import Learned, ResidualMonitor
from detectors.residual.limits import SPANS, Limits
from detectors.residual.predictor import Normal

__all__ = ["SPANS", "Learned", "Limits", "Normal", "ResidualMonitor"]
