"""Puts samples onto the grid of the channel's period."""

from service.monitor.alignment.aligner import Aligner, ClockReset, Stretch
from service.monitor.alignment.slots import NOT_SENT

__all__ = ["NOT_SENT", "Aligner", "ClockReset", "Stretch"]
