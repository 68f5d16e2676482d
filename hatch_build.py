"""Puts plotly.js in the wheel, so that an install needs its 5 MB and not its package's 64."""

from importlib.metadata import distribution
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PlotlyScript(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        script = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
        # Beside `app`, and not in it, so that an editable install has it too.
        build_data["force_include"][str(script)] = "fadecast_assets/plotly.min.js"
