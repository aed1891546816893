"""A replay as one self-contained HTML page."""

from service.files.report.curves import Curves
from service.files.report.page import report_page

__all__ = ["Curves", "report_page"]
