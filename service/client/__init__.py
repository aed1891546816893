"""Talking to a running service, as `send` and `watch` do."""

from service.client.follower import follow
from service.client.http import Client
from service.client.sender import Sender

__all__ = ["Client", "Sender", "follow"]
