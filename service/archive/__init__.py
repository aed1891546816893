"""The past, as Parquet files by channel and day. It knows nothing of Redis."""

from service.archive.location import Location, open_location

__all__ = ["Location", "open_location"]
