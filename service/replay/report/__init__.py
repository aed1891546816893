"""A replay as one self-contained HTML page."""

from service.replay.report.curves import Curves
from service.replay.report.page import plant_page, report_page

__all__ = ["Curves", "plant_page", "report_page"]
