"""Tables of samples, as people, loggers and historians save them."""

from service.tables.names import find_signals
from service.tables.options import FileError, ReadOptions
from service.tables.reader import read_table
from service.tables.table import Table

__all__ = ["FileError", "ReadOptions", "Table", "find_signals", "read_table"]
