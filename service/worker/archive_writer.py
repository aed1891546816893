"""What an archiver does to a partition's files. All of it blocks, so it runs in threads."""

import random
import threading
import time
from collections.abc import Callable, Iterable
from itertools import groupby

from service.archive import Location
from service.archive.batches import Rows, batch_folder, batch_part, encode_batch, rows_table
from service.archive.dealing import deal_out, fullness
from service.archive.parts import Kind, folder_of, list_parts
from service.archive.tables import Table
from service.archive.writing import add_rows
from service.store.ledger import Fenced
from service.store.unarchived import Batch

_FEW_CHANNELS = 600
"""In all partitions. So many can each have a file written for every batch."""
_ROWS_WORTH_A_FILE = 2048
_EARLIEST_DEALING = 0.7
"""Of the fullness. Chance decides, or all partitions would be due at one moment."""
_HURRIED_FULLNESS = 1.3
_REST_A_SECOND_OF_DEALING = 4


class ArchiveWriter:
    def __init__(
        self, location: Location, partition: int, partitions: int, channels: Callable[[], int]
    ) -> None:
        self.stopped = threading.Event()
        self.pulse = 0.0
        """When a file was last written."""
        self._location = location
        self._folder = batch_folder(partition)
        self._partitions = partitions
        self._channels = channels
        self._due_at = random.uniform(_EARLIEST_DEALING, 1)

    @property
    def all_channels(self) -> int:
        """As estimated from this partition."""
        return self._channels() * self._partitions

    def write(self, batch: Batch) -> None:
        """To the channels' own files, or to one for all."""
        waiting, superseded = list_parts(self._location, self._folder)
        for part in superseded:
            self._location.delete(f"{self._folder}/{part.name}")
        for part in waiting:  # written by a worker that was killed before it could note so
            if batch.entries and part.first == batch.entries[0].stored:
                batch = batch._replace(entries=[x for x in batch.entries if x.stored > part.last])
        rows = batch.rows()
        self._add("events", batch.events())
        # While batch files wait, newer rows must not overtake theirs.
        if rows and (waiting or not self._worth_their_files(rows)):
            part = batch_part(batch.entries[0].stored, batch.entries[-1].stored)
            self._location.put(f"{self._folder}/{part.name}", encode_batch(rows))
        else:
            by_channel = groupby(rows, key=lambda each: each.channel)
            self._add("history", ((id_, rows_table(list(own))) for id_, own in by_channel))

    def deal_if_due(self) -> None:
        batches = list_parts(self._location, self._folder)[0]
        full = fullness(batches, self._channels(), time.time())
        if not batches or (full < self._due_at and self.all_channels > _FEW_CHANNELS):
            return
        began = time.thread_time()
        for _ in deal_out(self._location, self._folder, batches):
            # Unless it is behind, it leaves most of a processor to the samples.
            spent = time.thread_time() - began if full < _HURRIED_FULLNESS else 0
            if self.stopped.wait(_REST_A_SECOND_OF_DEALING * spent):
                return
            began = time.thread_time()
        self._due_at = random.uniform(_EARLIEST_DEALING, 1)

    def _worth_their_files(self, rows: list[Rows]) -> bool:
        count = sum(len(each.trace) for each in rows)
        return self.all_channels <= _FEW_CHANNELS or count >= _ROWS_WORTH_A_FILE * len(rows)

    def _add(self, kind: Kind, tables: Iterable[tuple[str, Table]]) -> None:
        for channel, table in tables:
            if self.stopped.is_set():
                raise Fenced
            add_rows(self._location, folder_of(kind, channel), table)
            self.pulse = time.monotonic()
