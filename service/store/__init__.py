"""Every Redis key, script and stored format."""

from service.store.link import StoreUnavailable
from service.store.store import FORMAT, Store

__all__ = ["FORMAT", "Store", "StoreUnavailable"]
