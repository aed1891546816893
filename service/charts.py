"""Where uPlot's files are, for the console and the report. Plants are offline, so no CDN."""

from importlib.util import find_spec
from pathlib import Path

_FILES = {"uplot.js": "uPlot.iife.js", "uplot.css": "uPlot.min.css"}


def uplot_file(name: str) -> Path:
    # Only the package's files are wanted; importing it would pull in its plotting code.
    spec = find_spec("uplot")
    if spec is None or spec.origin is None:
        raise ValueError("charts need the package uplot-python, which is not installed")
    return Path(spec.origin).with_name("static") / _FILES[name]
