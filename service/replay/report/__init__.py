"""A replay as one self-contained HTML page."""

from service.replay.report.curves import Curves
from service.replay.report.page import report_page

__all__ = ["Curves", "report_page"]
