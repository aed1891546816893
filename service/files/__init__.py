"""Channel files. The names of `service.tables` were first released here, and still import."""

from service.files import moved
from service.files.channels import channel_text, read_channel, read_channels, write_channel
from service.tables import FileError, ReadOptions, Table, find_signals, read_table

__all__ = [
    "FileError",
    "ReadOptions",
    "Table",
    "channel_text",
    "find_signals",
    "read_channel",
    "read_channels",
    "read_table",
    "write_channel",
]

moved.keep_importable()
