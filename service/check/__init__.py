"""What a channel can and cannot detect, worked out from its file alone."""

from service.check.report import check_channel
from service.check.text import report_text

__all__ = ["check_channel", "report_text"]
