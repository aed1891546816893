"""Faultwatch from Python: the commands' own code, on pandas and Polars frames.

`read` an export, `fit` a channel or `fit_plant` a channel for each unit, and `replay` new data.
`Client` talks to a running service. See docs/python.md.
"""

from faultwatch.channels import Channel, Plant, load
from faultwatch.client import Client
from faultwatch.data import read
from faultwatch.learning import fit, fit_plant
from faultwatch.results import Result, replay

__all__ = ["Channel", "Client", "Plant", "Result", "fit", "fit_plant", "load", "read", "replay"]
