"""Rows committed by the partition, as readers, the next owner and the archive find them."""

import asyncio
import random
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

from service.api.history import Histories
from service.store import Store
from service.store.carrying import carry_into_archive
from service.store.leases import Leases
from service.store.ledger import Ledger
from service.store.link import command
from service.store.records import decode_state, encode_columns, encode_state
from service.store.unarchived import read_batch
from service.store.views import Views
from service.worker.archive_writer import ArchiveWriter

COLUMNS = ("t", "alarm", "score", "measured.x")
DIGEST, LINE = encode_columns(COLUMNS)
RING = 10


class Plant:
    """Commits rows, and remembers what it has committed."""

    def __init__(self, store, lease):
        self.store, self.lease = store, lease
        self.views, self.times, self.states, self.clock = Views(store), defaultdict(list), {}, 0

    async def take_over(self):
        self.ledger = Ledger(self.store, self.lease)
        await self.ledger.open()
        found = {id: decode_state(raw) for id, raw in (await self.ledger.states()).items()}
        assert {id: (x["processed"], row) for id, (x, row) in found.items()} == self.states

    def trace(self, ids):
        rows = np.zeros((len(ids), len(COLUMNS)))
        for row, id in zip(rows, ids, strict=True):
            self.clock += 1
            self.times[id].append(self.clock)
            row[0] = row[3] = self.clock
        return rows

    def create(self, commit, id):
        commit.created(id)
        commit.columns(id, LINE)
        commit.layout(DIGEST, LINE)
        self.state(commit, id)

    def state(self, commit, id):
        self.states[id] = -self.clock, DIGEST
        commit.state(id, encode_state({"processed": -self.clock, "counts": {}}, DIGEST))

    def rows(self, commit, ids):
        rows = self.trace(ids)
        commit.rows(DIGEST, ids, rows, rows[:, 0].astype(np.int64))
        self.states |= {id: (x[0], DIGEST + x.tobytes()) for id, x in zip(ids, rows, strict=True)}

    def block(self, commit, id, count):
        commit.block(id, DIGEST, self.trace([id] * count))

    def delete(self, commit, id):
        commit.forget(id)
        del self.states[id], self.times[id]

    async def commit(self, *changes):
        commit = self.ledger.begin(len(self.states))
        for change, *arguments in changes:
            change(commit, *arguments)
        await self.ledger.commit(commit, (1, 0), (1, 0))

    async def check_recent(self, ids):
        latest = await self.views.latest(ids)
        assert {
            id: (x.summary["processed"], DIGEST + (b"" if x.row is None else x.row.tobytes()))
            for id, x in latest.items()
        } == {id: self.states[id] for id in ids if id in self.states}
        for id in ids:
            times, found = self.times[id], (await self.views.history(id, 10**6))[1][:, 0].tolist()
            assert len(found) >= min(RING, len(times))
            assert found == times[len(times) - len(found) :]

    async def check_whole(self, id):
        span = await Histories(self.store, self.views).span(id, COLUMNS, 0, np.inf)
        assert span.page(10**6)[:, 3].tolist() == self.times[id]

    async def archive(self, channels, *, noted=True):
        """As in a plant of so many channels."""
        writer = ArchiveWriter(self.store.archive, 0, 1, lambda: channels)
        batch = await read_batch(self.store.link, self.ledger.keys)
        writer.write(batch)
        if noted:
            await self.ledger.note_archived("", batch)
            writer.deal_if_due()


def run(settings, scenario, **changes):
    async def main():
        async with Store(settings.model_copy(update={"history_rows": RING} | changes)) as store:
            plant = Plant(store, (await Leases(store, "worker").take([0]))[0])
            await plant.take_over()
            await scenario(plant)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("service.store.grouping._SECONDS_TO_GATHER", 0)
        patch.setattr("service.store.checkpoints._ROWS_A_CHANNEL", 4)
        patch.setattr("service.worker.archive_writer._REST_A_SECOND_OF_DEALING", 0)
        asyncio.run(main())


@pytest.mark.parametrize("archiving", [False, True])
def test_every_committed_row_is_found_whatever_came_before(settings, tmp_path, archiving):
    chance, ids = random.Random(archiving), ["fast", "fast\n2", "slow", "泵"]

    async def scenario(plant):
        for step in range(300):
            changes = [(plant.create, id) for id in ids if id not in plant.states]
            for _ in range(chance.randint(0, 2)):
                changes.append((plant.rows, chance.choices(ids, [9, 9, 1, step // 150], k=3)))
                if chance.random() < 0.15:
                    changes.append((plant.state, chance.choice(ids)))
                if chance.random() < 0.1:
                    changes.append((plant.block, chance.choice(ids), chance.choice([1, 2, 45])))
            if step % 70 == 69:
                changes += [(plant.rows, [id := chance.choice(ids)]), (plant.delete, id)]
            await plant.commit(*changes)
            await plant.check_recent(ids)
            if step % 23 == 0:
                await plant.take_over()
            if archiving and step % 11 == 0:
                await plant.archive(chance.choice([4, 5000, 5000]), noted=chance.random() < 0.7)
                await plant.check_whole(chance.choice(sorted(plant.states)))
        if archiving:
            await plant.archive(4)
            assert plant.ledger.unarchived == 0
            for id in ids:
                await plant.check_whole(id)
        assert await plant.store.link.run(command("XLEN", plant.ledger.keys.log)) < 60

    run(settings, scenario, archive=str(tmp_path / "archive") if archiving else None)


def test_channels_that_keep_sending_need_no_ring_until_they_stop(settings):
    ids = [f"pump-{number}" for number in range(20)]

    async def scenario(plant):
        async def with_ring():
            calls = [command("EXISTS", plant.ledger.keys.history(id)) for id in ids]
            return np.flatnonzero(await plant.store.link.run_all(calls)).tolist()

        await plant.commit(*((plant.create, id) for id in ids))
        for sending, rings in ((ids, []), (ids[2:], [0, 1]), (ids, [])):
            for _ in range(40):
                await plant.commit((plant.rows, sending))
            assert await with_ring() == rings
            await plant.check_recent(ids)

    run(settings, scenario)


def test_an_archive_that_is_added_later_gets_the_recent_rows_once(settings, tmp_path):
    async def scenario(plant):
        await plant.commit((plant.create, "pump"))
        for _ in range(RING - 1):
            await plant.commit((plant.rows, ["pump"]))
        async with Store(settings.model_copy(update={"archive": str(tmp_path / "a")})) as store:
            plant.store = store
            await plant.take_over()
            await carry_into_archive(store, plant.ledger)
            await plant.archive(1)
            await plant.check_recent(["pump"])
        assert pd.read_parquet(tmp_path / "a/history/pump")["t"].tolist() == plant.times["pump"]

    run(settings, scenario)
