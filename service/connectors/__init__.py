"""Connectors to a plant's MQTT broker or OPC UA server. They are clients of the public API."""

from service.connectors.api import ServiceAddress
from service.connectors.run import check_installed, run_connector

__all__ = ["ServiceAddress", "check_installed", "run_connector"]
