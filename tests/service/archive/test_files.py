"""The archive alone: on a folder, and on an S3 server on loopback."""

import math
import time

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.archive import open_location, writing
from service.archive.copying import files_of, put_back
from service.archive.parts import DAY, folder_of, list_parts
from service.archive.reading import Query, read_history, time_range
from service.archive.reduction import extremes, first_rows
from service.archive.tables import history_table
from service.archive.writing import add_rows, expire
from service.settings import SetupError
from tests.support.s3 import bucket

COLUMNS = ["t", "alarm", "measured.x", "quality.x"]
FOLDER = folder_of("history", "pump")
ALL = Query("pump", COLUMNS)


def rows(t, stored, x=None, *, judged=True):
    t = np.asarray(t, float)
    mark = np.full(len(t), 0 if judged else np.nan)
    trace = np.column_stack([t, mark, np.sin(t) if x is None else x, mark])
    return history_table("pump", COLUMNS, trace, np.broadcast_to(stored, len(t)).copy())


def times(location, query=ALL):
    return first_rows(read_history(location, query), COLUMNS, 10**6)[:, 0].tolist()


class Killed(Exception):
    pass


class Mortal:
    """A location whose writer dies before its n-th change."""

    def __init__(self, location, changes):
        self._location, self._changes = location, changes

    def __getattr__(self, name):
        if name in ("put", "delete"):
            self._changes -= 1
            if self._changes < 0:
                raise Killed
        return getattr(self._location, name)


commits = st.lists(st.lists(st.integers(0, 6), min_size=1, max_size=3), min_size=2, max_size=8)


@given(commits, st.lists(st.integers(0, 4), min_size=8, max_size=8), st.sampled_from([0, 2**18]))
def test_a_row_is_there_once_through_any_kill(tmp_path_factory, commits, lives, small):
    root = tmp_path_factory.mktemp("archive")
    location, waiting, expected = open_location(str(root)), [], []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_SMALL_BYTES", small)
        for stored, (days, life) in enumerate(
            zip(commits, [*lives[: len(commits) - 1], 99], strict=True), 1
        ):
            t = [10 * DAY * day + 100 * stored + k for k, day in enumerate(days)]
            waiting += [(time, stored) for time in t]
            expected += t
            unarchived = rows(*zip(*waiting, strict=True))
            try:
                add_rows(Mortal(location, life), FOLDER, unarchived)
                waiting = []
            except Killed:
                pass
            found = first_rows(read_history(location, ALL, [unarchived]), COLUMNS, 99)
            assert found[:, 0].tolist() == sorted(expected)
    assert sorted(pd.read_parquet(root / FOLDER)["t"]) == sorted(expected)


def test_days_are_merged_into_months_that_pandas_polars_and_duckdb_open(tmp_path):
    location, t = open_location(str(tmp_path)), np.arange(0, 62 * DAY, 3600.0)
    for stored, half_day in enumerate(np.split(t, 124), 1):
        add_rows(location, FOLDER, rows(half_day, stored))
    periods = [part.period for part in list_parts(location, FOLDER)[0]]
    assert periods == ["1970-01", "1970-02", "1970-03-01", "1970-03-02", "1970-03-03"]

    files = str(tmp_path / FOLDER / "*.parquet")
    frame = pd.read_parquet(tmp_path / FOLDER)
    assert frame["t"].tolist() == pl.read_parquet(files)["t"].to_list() == t.tolist()
    assert frame["time"].iloc[1] == pd.Timestamp("1970-01-01 01:00", tz="UTC")
    query = 'select channel, "quality.x", judged, count(*) from read_parquet(?) group by all'
    assert duckdb.execute(query, [files]).fetchall() == [("pump", "good", True, len(t))]

    expire(location, stored_before=70, share=0, shares=1)
    assert times(location) == t[31 * 24 :].tolist()


def test_pages_keep_the_rows_of_one_time_together_and_drop_a_backlog_sent_twice(tmp_path):
    location = open_location(str(tmp_path))
    add_rows(location, FOLDER, rows(range(10), 1))
    add_rows(location, FOLDER, rows(range(4, 8), 2, x=np.ones(4)))  # the clock was set back
    for stored in (3, 4):
        add_rows(location, FOLDER, rows([-2, -1, 0], stored, judged=False))
    for limit in (1, 2, 3, 50):
        found, after = [], -math.inf
        while len(
            page := first_rows(read_history(location, ALL._replace(after=after)), COLUMNS, limit)
        ):
            found, after = found + page[:, 0].tolist(), page[-1, 0]
        assert found == sorted([*range(-2, 10), *range(4, 8)])


def test_a_long_span_is_reduced_to_its_extremes(tmp_path):
    location, t = open_location(str(tmp_path)), np.arange(0, 50 * DAY, 60.0)
    x = np.zeros(len(t))
    x[[12_345, 50_000]] = 9, -7
    add_rows(location, FOLDER, rows(t, 1, x))
    span = time_range(location, ALL, [])
    reduced, was_reduced = extremes(read_history(location, ALL), COLUMNS, span, 20)
    assert (span, was_reduced, len(reduced)) == ((0, t[-1]), True, 20)
    assert {k: x for k, x in enumerate(reduced[:, 2]) if x} == {3: 9, 12: -7}


def test_a_reader_outlasts_a_merge_and_a_writer_a_damaged_file(tmp_path):
    location = open_location(str(tmp_path))
    add_rows(location, FOLDER, rows([0, DAY, 2 * DAY], 1))
    reader = read_history(location, ALL)
    first = next(reader)
    add_rows(location, FOLDER, rows([40 * DAY], 2))
    assert [t for table in (first, *reader) for t in table["t"].to_pylist()] == [
        0,
        DAY,
        2 * DAY,
        40 * DAY,
    ]

    next((tmp_path / FOLDER).glob("1970-02*")).write_bytes(b"PAR1 torn")
    with pytest.raises(OSError, match="is damaged"):
        times(location)
    add_rows(location, FOLDER, rows([40 * DAY + 1], 3))
    assert times(location)[-2:] == [2 * DAY, 40 * DAY + 1]
    assert len(list(tmp_path.glob("damaged/history/pump/*"))) == 1


def test_any_id_has_a_folder_of_its_own_within_the_archive():
    ids = ["pump", "Pump", "..", "_x", "a\\b:c", "a-b-c", "泵" * 200, "泵" * 199]
    names = [folder_of("history", id).removeprefix("history/") for id in ids]
    assert len({name.lower() for name in names}) == len(ids)
    assert all(name[0].isalnum() and name.isascii() and len(name) < 256 for name in names)


def test_an_s3_bucket_holds_merges_and_copies_the_same(tmp_path, monkeypatch):
    with bucket(monkeypatch) as address:
        location = open_location(address)
        location.prepare()
        for stored, day in enumerate([0, 0.5, 1, 40], 1):
            add_rows(location, FOLDER, rows([day * DAY], stored))
        assert len(location.sizes(FOLDER)) == 2
        assert times(location) == [0, DAY / 2, DAY, 40 * DAY]
        put_back(copy := open_location(str(tmp_path)), files_of(location, lambda _: 2, 2))
        assert times(copy) == [0, DAY / 2]
        expire(location, int(time.time()), 0, 1)
        assert times(location) == []
    with pytest.raises(OSError, match=r"Could( not|n't) connect"):
        add_rows(location, FOLDER, rows([0], 9))
    with pytest.raises(SetupError, match="not in the URL"):
        open_location(address.replace("s3://", "s3://key:secret@"))


def test_an_archive_of_a_later_format_is_not_written_to(tmp_path):
    (tmp_path / "faultwatch-archive.json").write_text('{"format": 9}')
    with pytest.raises(OSError, match="has format 9"):
        open_location(str(tmp_path)).prepare()
