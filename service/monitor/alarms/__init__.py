"""From the detectors' findings to alarms and events."""

from service.monitor.alarms.book import AlarmBook, Ledger

__all__ = ["AlarmBook", "Ledger"]
