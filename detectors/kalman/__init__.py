"""The Kalman filter."""

from detectors.kalman.design import SteadyState, steady_state
from detectors.kalman.filter import Filtered, KalmanFilter

__all__ = ["Filtered", "KalmanFilter", "SteadyState", "steady_state"]
