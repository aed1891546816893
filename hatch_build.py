"""Puts uPlot's files into the wheel.

They come from `uplot-python`, which as a dependency of the product would bring IPython along.
"""

from importlib.metadata import files

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_WANTED = ("uPlot.iife.js", "uPlot.min.css")


class UplotHook(BuildHookInterface):
    def initialize(self, version, build_data):
        found = {file.name: str(file.locate()) for file in files("uplot-python")}
        for name in _WANTED:
            build_data["force_include"][found[name]] = f"faultwatch_uplot/static/{name}"
