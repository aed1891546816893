"""`python -m benchmarks.storing [CHANNELS ...]`: the processor time that a judged row costs.

The rows of a plant at 1 Hz are committed to a real Redis and archived, as fast as it goes.
"""

import asyncio
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import uvloop

from benchmarks.service.rig import CHANNEL, healthy
from schemas.channel import Channel
from service.archive import open_location
from service.archive.batches import Rows, batch_folder, batch_part, encode_batch
from service.archive.dealing import deal_out, fullness
from service.archive.parts import list_parts
from service.monitor import Monitor
from service.settings import Settings
from service.store import Store
from service.store.leases import Leases
from service.store.ledger import Ledger
from service.store.records import encode_columns
from service.store.unarchived import read_batch
from service.worker.archive_writer import ArchiveWriter
from tests.support.redis import RedisServer

PARTITIONS, SAMPLES_A_REQUEST, COMMITS_A_SECOND = 16, 1000, 40
BATCH_BYTES = 16 * 2**20
TRACE_ROWS = 100_000


@cache
def judged_rows():
    """The columns and rows of a healthy channel, so that they compress as real ones do."""
    monitor = Monitor(Channel.model_validate(CHANNEL | {"id": "plant"}))
    result = monitor.process(np.arange(float(TRACE_ROWS)), np.concatenate([*healthy(TRACE_ROWS)]))
    return result.columns, result.trace


def rows_a_batch(channels, trace):
    """That a channel has in a batch file, which is limited by time and by size."""
    return min(max(30, channels // 20), BATCH_BYTES * PARTITIONS // (channels * trace[0].nbytes))


def dealing_seconds(channels, sample=128):
    """For a row, of dealing out the batch files of a plant with so many channels.

    A running service does that about once an hour, so a short benchmark has to add it. This
    deals out `sample` channels, which have as many rows in each batch as that plant's.
    """
    columns, trace = judged_rows()
    layout, rows = encode_columns(tuple(columns))[1].decode(), rows_a_batch(channels, trace)
    offsets, folder = np.arange(sample) * 601, batch_folder(0)
    with tempfile.TemporaryDirectory() as root:
        location, batches, now = open_location(root), [], time.time()
        while fullness(batches, sample, now) < 0.85:  # the mean of what workers choose
            seconds = np.arange(rows) + len(batches) * rows
            stored, lines = (1000 * (now + seconds)).astype(np.int64), []
            for number, offset in enumerate(offsets):
                own = trace[(offset + seconds) % len(trace)]
                own[:, 0] = seconds
                lines.append(Rows(f"plant-{number:06}", layout, own, stored))
            name = batch_part(int(stored[0]), int(stored[-1])).name
            location.put(f"{folder}/{name}", encode_batch(lines))
            batches = list_parts(location, folder)[0]
        began = time.process_time()
        files = sum(1 for _ in deal_out(location, folder, batches))
        spent = time.process_time() - began
        assert (files, list_parts(location, folder)[0]) == (sample, [])
    return spent / (sample * rows * len(batches))


async def storing_seconds(channels):
    """For a row, by stage, up to the batch files."""
    columns, trace = judged_rows()
    digest, line = encode_columns(tuple(columns))
    ids = [f"plant-{number}" for number in range(channels // PARTITIONS)]
    commits = min(max(1, channels // SAMPLES_A_REQUEST), COMMITS_A_SECOND)
    shares = [ids[start::commits] for start in range(commits)]
    seconds_a_batch = rows_a_batch(channels, trace)
    seconds, spent, used = max(2 * seconds_a_batch, 60), Counter(), 0

    @contextmanager
    def stage(name):
        began = time.process_time()
        yield
        spent[name] += time.process_time() - began

    async def commit_rows(ledger, share, rows, second):
        commit = ledger.begin(len(ids))
        if second == 1:
            commit.layout(digest, line)
        commit.rows(digest, share, rows, np.full(len(share), second))
        commit.counters["samples"] += len(share)
        await ledger.commit(commit, (used, 0), (second, 0))

    with (
        tempfile.TemporaryDirectory() as root,
        RedisServer(Path(root), "--appendfsync", "always", "--rdbcompression", "no") as server,
    ):
        settings = Settings(redis=server.url, partitions=PARTITIONS, archive=f"{root}/archive")
        async with Store(settings) as store:
            leases = await Leases(store, "benchmark").take(list(range(PARTITIONS)))
            ledgers = [Ledger(store, lease) for lease in leases]
            for ledger in ledgers:
                await ledger.open()
            encode_batch([Rows("imports", "[]", trace[:1], np.zeros(1, np.int64))])
            redis = psutil.Process(server.popen.pid)
            spent["Redis"] -= sum(redis.cpu_times()[:4])
            for second in range(1, seconds + 1):
                for share in shares:
                    rows = trace[np.arange(used, used := used + len(share)) % len(trace)]
                    rows[:, 0] = second
                    with stage("commit in Python"):
                        await asyncio.gather(
                            *(commit_rows(x, share, rows, second) for x in ledgers)
                        )
                for ledger in ledgers if second % seconds_a_batch == 0 or second == seconds else ():
                    writer = ArchiveWriter(store.archive, ledger.partition, PARTITIONS, ids.__len__)
                    with stage("archive's batches"):
                        batch = await read_batch(store.link, ledger.keys)
                        writer.write(batch)
                        await ledger.note_archived("", batch)
            spent["Redis"] += sum(redis.cpu_times()[:4])
    return {name: total / (used * PARTITIONS) for name, total in spent.items()}


def main():
    for channels in map(int, sys.argv[1:] or (3000, 50_000)):
        stages = uvloop.run(storing_seconds(channels))
        stages["dealing out"] = dealing_seconds(channels)
        each = ", ".join(f"{name} {1e6 * seconds:.2f}" for name, seconds in stages.items())
        print(f"{channels:,} channels: {1e6 * sum(stages.values()):.1f} µs a row ({each})")


if __name__ == "__main__":
    main()
