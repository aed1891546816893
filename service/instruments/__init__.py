"""Which instruments need a visit, from a channel's trace and alarms. Pure."""

from service.instruments.errors import ErrorHistory
from service.instruments.text import NEED_A_VISIT, instruments_csv, verdict_counts
from service.instruments.verdicts import by_need, instruments_of

__all__ = [
    "NEED_A_VISIT",
    "ErrorHistory",
    "by_need",
    "instruments_csv",
    "instruments_of",
    "verdict_counts",
]
