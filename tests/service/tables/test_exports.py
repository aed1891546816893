"""Habits of particular historians and countries."""

from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.tables import FileError, read_table

TEN = datetime(2024, 3, 21, 10, tzinfo=UTC).timestamp()


def table_of(header, row):
    return read_table("\n".join([header, *map(row, range(6))]).encode())


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("time", lambda k: f"2024-03-21T05:0{k}-05:00"),
        ("time", lambda k: f"2024-03-21_10-0{k}-00"),
        ("Data;Ora", lambda k: f"21/03/2024;10.0{k}.00"),
        ("Date;Heure", lambda k: f"21/03/2024;10h0{k}"),
        ("日期;时间", lambda k: f"2024/3/21;上午 10:0{k}:00"),
        ("시간", lambda k: f"2024-03-21 오후 7:0{k}:00 KST"),
        ("Jahr;Monat;Tag;Stunde;Minute", lambda k: f"2024;3;21;10;{k}"),
        ("Date;Time", lambda k: f"45372;{(600 + k) / 1440:.10f}"),
        ("TIMESTAMP_START", lambda k: f"20240321100{k}"),
        ("Timestamp", lambda k: (int(TEN) + 60 * k + 62_135_596_800) * 10**7),
        ("Timestamp", lambda k: (int(TEN) + 60 * k + 11_644_473_600) * 10**7),
    ],
)
def test_times(names, cells):
    table = table_of(f"{names};a", lambda k: f"{cells(k)};{k % 3}")
    assert table.signals == ["a"]
    assert_allclose(table.read()[0] - TEN, 60 * np.arange(6), atol=1e-3)


def test_a_date_with_its_hour_is_no_epoch():
    table = table_of("MESS_DATUM;a", lambda k: f"202403211{k};{k % 3}")
    assert_array_equal(table.read()[0] - TEN, 3600 * np.arange(6))


def test_a_span_is_not_a_clock_with_a_zone():
    with pytest.raises(FileError, match="span of time"):
        table_of("date,time,a", lambda k: f"2024-03-21,0{k}:00-0{k + 1}:00,1")


def test_an_unknown_zone_and_times_that_were_cut_short_are_pointed_out():
    header = "Time zone: W. Europe Standard Time\ntime,a"
    zone, repeats = table_of(header, lambda k: f"2024-03-21 10:0{k // 3},{k}").notes
    assert "--timezone" in zone
    assert "4 of 6 rows" in repeats


def test_pi_marks_values_as_not_good_or_as_questionable():
    header = "Name,Timestamp,Value,Good,Questionable,Substituted"
    table = table_of(header, lambda k: f"FI1,{TEN + k},{k},{k != 1},{k == 3},False")
    assert_array_equal(table.read()[1][:, 0], [0, np.nan, 2, np.nan, 4, 5])


def test_ignition_keeps_whole_numbers_apart():
    def row(k):
        tag = f"1,{k}," if k % 2 else f"2,,{k}.5"
        return f"{tag},{192 * (k != 3)},{int(TEN + k // 2) * 1000}"

    table = table_of("tagid,intvalue,floatvalue,dataintegrity,t_stamp", row)
    t, values = table.read()
    assert_array_equal(t - TEN, [0, 1, 2])
    assert_array_equal(values[:, table.signals.index("tag_1.intvalue")], [1, np.nan, 5])
