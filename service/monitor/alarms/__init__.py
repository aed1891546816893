"""From the detectors' findings to alarms and events."""

from service.monitor.alarms.book import AlarmBook
from service.monitor.alarms.register import Ledger

__all__ = ["AlarmBook", "Ledger"]
