"""Makes a channel from a plant's healthy history. No I/O, and the same data give the same fit."""

from service.fitting.fit import Fit, fit_channel, refit

__all__ = ["Fit", "fit_channel", "refit"]
