"""Parquet, zip archives and folders."""

import gzip
import io
import zipfile
from datetime import UTC, datetime
from math import inf, nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from service.tables import FileError, read_table, reader

NOON = datetime(2024, 2, 3, 12, tzinfo=UTC).timestamp()


def parquet(**columns):
    pq.write_table(pa.table(columns), content := io.BytesIO(), row_group_size=700)
    return content.getvalue()


def archive(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, text in files.items():
            target.writestr(name, text)
    return content.getvalue()


def day(number, values, names="a"):
    rows = (f"02/{number:02}/2024 12:0{k},{x}\n" for k, x in enumerate(values))
    return f"time,{names}\n" + "".join(rows)


def test_parquet_keeps_every_digit_and_its_zone():
    values = np.random.default_rng(0).normal(size=2000) * 10.0 ** np.tile(range(-10, 10), 100)
    t = NOON + 0.25 * np.arange(2000)
    time = pa.array((t * 1000).astype(int), pa.timestamp("ms", "Asia/Tokyo"))
    table = read_table(parquet(a=values, time=time, b=np.full(2000, 1.234), c=[[1]] * 2000))
    assert table.signals == ["a", "b"]
    assert_array_equal(table.read()[0], t)
    assert_array_equal(table.read()[1], np.column_stack([values, np.full(2000, 1.234)]))


def test_parquet_may_be_long_and_flagged():
    columns = {
        "t": [0, 0, 1, 1, 2],
        "tag": pa.array(list("ababa")).dictionary_encode(),
        "value": pa.array([0.1, 2, 3, None, 5], pa.float32()),
        "quality": ["Good", "Good", "Bad", "Good", "Good"],
    }
    assert_array_equal(read_table(parquet(**columns)).read()[1], [[0.1, 2], [nan, inf], [5, inf]])


def test_days_are_joined_by_time_and_settle_the_date_order_together(tmp_path):
    files = {"b/1.csv": day(5, [5, 6, 7]), "b/2.csv": day(4, ["3,1", "4,1", "4,2"], "a,new")}
    files |= {"3.csv.gz": gzip.compress(day(3, [0, 1, 2]).encode()), "README.txt": "1 2\n3 4\n"}
    files |= {"__MACOSX/._3.csv": "\0\5", "empty.csv": ""}
    zipfile.ZipFile(io.BytesIO(archive(files))).extractall(tmp_path / "days")
    (tmp_path / "days.zip").write_bytes(archive(files))
    for path in (tmp_path / "days", tmp_path / "days.zip"):
        table = read_table(path)
        t, values = table.read()
        assert_array_equal(t[::3] - NOON, [0, 86_400, 2 * 86_400])
        assert_array_equal(
            values.T, [[0, 1, 2, 3, 4, 4, 5, 6, 7], [*[inf] * 3, 1, 1, 2, *[inf] * 3]]
        )
        assert "'README.txt', 'empty.csv'" in table.notes[-1]
        assert read_table(path, None, ["NEW"]).read()[1].shape == (9, 1)


def test_files_of_one_time_stand_side_by_side():
    days = {
        f"{well}_2024-02-{n}.csv": day(n, [x, n]) for n in (13, 14) for x, well in enumerate("pq")
    }
    table = read_table(archive(days))
    assert table.signals == ["p.a", "q.a"]
    assert_array_equal(table.read()[1], [[0, 1], [13, 13], [0, 1], [14, 14]])


def test_an_export_made_twice_gives_each_row_once():
    table = read_table(archive({"old.csv": day(13, [1, 2, 3]), "new.csv": day(13, [1, 2, 3, 4])}))
    assert (table.signals, table.rows) == (["a"], 4)
    assert_array_equal(table.read()[1][:, 0], [1, 2, 3, 4])


def test_trouble_names_its_file(monkeypatch):
    with pytest.raises(FileError, match=r"odd\.csv: .*no known form of time"):
        read_table(archive({"a.csv": day(13, [1, 2]), "odd.csv": "time,a\nnoon,1\nlater,2\n"}))
    with pytest.raises(FileError, match="Parquet"):
        read_table(parquet(a=[1, 2])[:-20])
    monkeypatch.setattr(reader, "LARGEST_UNPACKED", 20)
    with pytest.raises(FileError, match="at most 20 bytes unpacked"):
        read_table(archive({"a.csv": day(13, [1, 2])}))
