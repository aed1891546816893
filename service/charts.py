"""Where uPlot's files are, for the console and the report. Plants are offline, so no CDN."""

from importlib.util import find_spec
from pathlib import Path

_FILES = {"uplot.js": "uPlot.iife.js", "uplot.css": "uPlot.min.css"}
_PACKAGES = ("faultwatch_uplot", "uplot")
"""The first is made by hatch_build.py from the second, which an earlier install may have."""


def uplot_file(name: str) -> Path:
    for spec in filter(None, map(find_spec, _PACKAGES)):
        for folder in spec.submodule_search_locations or ():
            if (path := Path(folder, "static", _FILES[name])).is_file():
                return path
    raise ValueError("uPlot's files are missing; install Faultwatch again with pip")
