"""Channel files, and tables of samples as people save them."""

from service.files.channels import channel_text, read_channel, read_channels, write_channel
from service.files.options import FileError, ReadOptions

__all__ = [
    "FileError",
    "ReadOptions",
    "channel_text",
    "read_channel",
    "read_channels",
    "write_channel",
]
