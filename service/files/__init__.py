"""Channel files, and tables of samples as people save them."""

from service.files.channels import channel_text, read_channel, read_channels, write_channel
from service.files.names import find_signals
from service.files.options import FileError, ReadOptions
from service.files.reader import read_table
from service.files.table import Table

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
