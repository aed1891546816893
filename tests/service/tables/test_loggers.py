"""Loggers, recorders and archives that describe their table in their own way."""

import io
import json
from datetime import UTC, datetime, timedelta
from math import nan

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from service.tables import FileError, ReadOptions, read_table

MOMENTS = [datetime(2023, 12, 31, 22, tzinfo=UTC) + timedelta(minutes=45 * k) for k in range(5)]
T = [moment.timestamp() for moment in MOMENTS]
VALUES = [[7.5, 120.25], [7.25, 118.5], [8.5, 121.75], [6.75, 119.5], [7.75, 122.25]]


def read(text, **options):
    return read_table(text.encode(), ReadOptions(**options))


def body(row):
    """`row` is a format of the number k, the moment m, the seconds s and the values a and b."""
    rows = enumerate(zip(MOMENTS, VALUES, strict=True))
    return "".join(row.format(k=k + 1, m=m, s=2700 * k, a=a, b=b) + "\n" for k, (m, (a, b)) in rows)


def assert_record(table, names=("level", "flow")):
    t, values = table.read()
    assert table.signals == list(names)
    assert_allclose(t, T, rtol=0, atol=1e-6)
    assert_array_equal(values, VALUES)


SETTINGS = "".join(f"  Setting {k}    =some words {k}\n" for k in range(12))
AXIS = "Date\t2023/12/31\t2023/12/31\nTime\t22:00:00\t22:00:00\nX_Dimension\tTime\tTime\nX0\t0\t0\n"
SHAPES = {
    "sections": (
        "Logger file\n[Channel 1]\n  Identification =level\n  Unit =m\n[Channel 2]\n"
        f"  Identification =flow\n  Unit =l/s\n{SETTINGS}[Data]\n5\n",
        "{m:%Y/%m/%d %H:%M:%S}.0    {a}    {b}",
    ),
    "numbered names": (
        "Model=X 200\nChannel[1].name=level\nChannel[2].name=flow\nNumberOfSamples=5\n",
        "{m:%d-%b-%Y %H:%M:%S}\t{a}\t{b}",
    ),
    "names in remarks": (
        "#1\tRecorder:\t4\tT 100\t77\n#2\tChannel 1:\tlevel\t3\n#3\tChannel 2:\tflow\t2\n",
        "{k}\t{m:%d.%m.%Y %H:%M}\t{a}\t{b}",
    ),
    "a list of names": ("# Columns: time, level, flow\n", "{m:%Y-%m-%dT%H:%M} {a} {b}"),
    "stacked": (
        ",Well,Well\n,4471,4471\n,level,flow\n,Mean,Mean\nYYYY-MM-DD hh:mm,[m],[l/s]\n",
        "{m:%Y-%m-%d %H:%M},{a},{b}",
    ),
    "row number of any name": ("Point,When,level,flow\n", "{k},{m:%Y-%m-%d %H:%M},{a},{b}"),
    "start and rate": (
        "Start time: 2023-12-31 22:00:00\nSample interval: 45 min\n\nlevel,flow\n",
        "{a},{b}",
    ),
    "start and elapsed": (
        "Start date,2023/12/31\nStart time,22:00:00\nTime (s),level,flow\n",
        "{s},{a},{b}",
    ),
    "empty axis": (
        f"{AXIS}Delta_X\t2700\t2700\n***End_of_Header***\nX_Value\tlevel\tflow\tComment\n",
        "\t{a}\t{b}",
    ),
    "an axis each": (
        f"{AXIS}***End_of_Header***\nX_Value\tlevel\tX_Value\tflow\tComment\n",
        "{s}\t{a}\t{s}\t{b}",
    ),
    "short parts": ("#YY MM DD hh mm level flow\n", "{m:%y %m %d %H %M} {a} {b}"),
    "parts with no names": ("level and flow\n", "{m:%Y %m %d %H %M} {a} {b}"),
    "day of year": ("year,day,hour,minute,level,flow\n", "{m:%Y,%j,%H,%M},{a},{b}"),
    "packed clock": ("Year,Julian day,Time,level,flow\n", "{m:%Y,%-j,%-H%M},{a},{b}"),
    "packed seconds": ("date,hhmmss,level,flow\n", "{m:%Y-%m-%d,%-H%M%S},{a},{b}"),
    "parts and a clock": ("Day;Month;Year;Time;level;flow\n", "{m:%d;%m;%Y;%H:%M};{a};{b}"),
    "sign apart": ("time,level,flow\n", "{m:%Y/%m/%d %H:%M},+  {a},+{b}"),
    "milliseconds after PM": ("Date,Time,ms,level,flow\n", "{m:%m/%d/%Y,%I:%M:%S %p},0,{a},{b}"),
    "no-break spaces": ("time\xa0level\xa0flow\ns m l/s\n", "{m:%Y-%m-%dT%H:%M}Z {a} {b}"),
    "ordinal": ("time,level,flow\n", "{m:%Y-%jT%H:%M:%S}Z,{a},{b}"),
    "flags in cells": ("time,level,flow\n", "{m:%Y-%m-%d %H:%M},{a} m {{ok}} @ 8,{b} {{alarm}}"),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_record_in_many_shapes(shape):
    head, row = SHAPES[shape]
    unnamed = shape == "parts with no names"
    table = read(head * (not unnamed) + body(row))
    assert_record(table, ["column_6", "column_7"] if unnamed else ["level", "flow"])


def test_a_header_that_comes_again_starts_a_new_segment():
    def segment(clock, offset):
        head = f"Date\t2024/01/01\nTime\t{clock}\nX0\t{offset}\nDelta_X\t0.5\n***End_of_Header***\n"
        return head + "X_Value\tlevel\tComment\n\t1.5\n\t2.5\n\t3.5\n\n"

    t, values = read(
        segment("10:00:00", 0) + segment("10:01:00", 0) + segment("10:02:00", 120)
    ).read()
    assert_array_equal(t - t[0], [0, 0.5, 1, 60, 60.5, 61, 120, 120.5, 121])
    assert_array_equal(values[:, 0], [1.5, 2.5, 3.5] * 3)


def test_a_rate_with_no_start_is_the_period_of_rows_with_no_time():
    table = read("Sample rate (Hz): 50\nlevel,flow\n" + body("{a},{b}"))
    assert (table.has_time, table.period) == (False, 0.02)


def test_names_that_repeat_are_told_apart_by_the_row_above():
    table = read(",east,,west,\ntime,P,f,P,f\n" + body("{m:%Y-%m-%d %H:%M},{a},{b},{a},{b}"))
    assert table.signals == ["east.P", "east.f", "west.P", "west.f"]


def test_a_stated_date_format_settles_the_order():
    t, _ = read("Format: MM/DD/YYYY\ntime,a\n01/02/2024 10:00,1\n01/02/2024 10:01,2\n").read()
    assert datetime.fromtimestamp(t[0], UTC).month == 1


@pytest.mark.parametrize(
    ("names", "time"),
    [
        ("time", "%b %d %H:%M:%S"),
        ("time", "%d %b %H:%M"),
        ("time", "%m/%d %H:%M"),
        ("month,day,hour,minute", "%m,%d,%H,%M"),
    ],
)
def test_dates_with_no_year_need_one_and_pass_new_year(names, time):
    text = f"{names},level,flow\n" + body(f"{{m:{time}}},{{a}},{{b}}")
    with pytest.raises(FileError, match=r"no year.*--year"):
        read(text)
    assert_record(read(text, year="2023"))


def test_nines_are_missing_only_far_from_the_readings_and_as_a_convention():
    rows = ["210 3.5 998.5", "99 99.0 999.0", "999 4.5 9999.0", "180 2.5 1001.5"]
    text = "dir speed pressure\n" + "\n".join(rows)
    expected = [[210, 3.5, 998.5], [99, nan, 999], [nan, 4.5, nan], [180, 2.5, 1001.5]]
    assert_array_equal(read(text).read()[1], expected)
    assert_array_equal(
        read_table(text.encode(), None, ["dir"]).read()[1][:, 0], [210, 99, nan, 180]
    )
    assert np.isfinite(read(text, missing=("none",)).read()[1]).all()
    assert read("a,b\n1,2\n9999,3\n2,5\n").read()[1][1, 0] == 9999


def test_flags_in_braces_and_states_in_words():
    rows = ["Open,1.5,{ok}", 'Closed,2.5,"{down,stale}"', "Open,3.5,{overridden}"]
    text = "t,valve,flow,flow.Status\n" + "".join(f"{k},{row}\n" for k, row in enumerate(rows))
    assert_array_equal(read(text).read()[1], [[1, 1.5], [0, nan], [1, 3.5]])
    assert read("t,a,log\n0,1,open\n1,2,leak seen\n2,3,pump off\n").signals == ["a"]
    assert_array_equal(read("t,a\n0,2.5\n1,Offline\n2,3.5\n").read()[1][:, 0], [2.5, nan, 3.5])


def test_a_total_under_a_column_of_text_is_no_sample():
    table = read("lot,a\nB7,1\nB7,5\nB8,2\nB8,7\nTotals:,15\nAverage,3.75\n")
    assert_array_equal(table.read()[1][:, 0], [1, 5, 2, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,hour,a\n1,22,5.5\n1,23,6.5\n2,0,4.5\n", "parts of a time.*--time-column"),
        ("tag,10:00,10:05,10:10\na,1.5,2.5,3.5\nb,4.5,3.5,2.5\n", "across line 1.*transpose"),
        ("date,shift,a\n" + "2024-03-21,x,1\n" * 6, "no time of day.*--time-column"),
        ("t,a\n" + "2024-03-21 10:00,1\n21 of 3rd,2\n" * 4, "4 of 8 rows.*--time-column"),
    ],
)
def test_a_result_that_cannot_be_right_is_refused(text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_long_file_across_the_end_of_summer_time_needs_its_zone(newest_first):
    clocks = ["00:40", "01:10", "01:40", "01:10", "01:40", "02:10"]
    rows = [f"2024-11-03 {clock},{tag},{k}" for k, clock in enumerate(clocks) for tag in "ab"]
    text = "\n".join(["time,tag,value", *rows[:: -1 if newest_first else 1]])
    with pytest.raises(FileError, match=r"01:00 on 2024-11-03 comes twice.*--timezone"):
        read(text)
    assert_array_equal(read(text, timezone="America/Chicago").read()[1][:, 1], range(6))


def series(point):
    columns = zip(["level", "flow"], np.transpose(VALUES).tolist(), strict=True)
    return {name: list(map(point, MOMENTS, values)) for name, values in columns}


def named(key, holder, point):
    return [{key: name, holder: points} for name, points in series(point).items()]


DOCUMENTS = {
    "deep": {"a": {"b": named("name", "points", lambda m, x: {"time": str(m), "value": x})}},
    "by key": {"data": series(lambda m, x: {"ts": m.timestamp() * 1000, "value": str(x)})},
    "value first": named("target", "datapoints", lambda m, x: [x, m.timestamp() * 1000]),
    "with quality": {
        "Items": named(
            "Name", "Items", lambda m, x: {"Timestamp": str(m), "Value": x, "Good": True}
        )
    },
    "times as keys": {k: dict(v) for k, v in series(lambda m, x: (m.isoformat(), x)).items()},
    "columns and rows": {
        "results": [
            {
                "columns": ["time", "level", "flow"],
                "values": [[str(m), *row] for m, row in zip(MOMENTS, VALUES, strict=True)],
            }
        ]
    },
    "lists side by side": {"site": 4, "hourly": {"time": T} | series(lambda m, x: x)},
}


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("shape", DOCUMENTS)
def test_series_at_any_depth_of_json(shape, indent):
    assert_record(read(json.dumps(DOCUMENTS[shape], indent=indent)))


def test_a_stated_code_for_no_data():
    points = [{"dateTime": str(m), "value": x} for m, x in zip(MOMENTS, ["1", "-8"], strict=False)]
    document = {"all": [{"name": "a", "about": {"noDataValue": -8.0}, "values": points}]}
    assert_array_equal(read(json.dumps(document)).read()[1], [[1], [nan]])
    assert_array_equal(read("Missing value: -8\nt,a\n0,1\n1,-8\n").read()[1], [[1], [nan]])


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_left_out():
    book = openpyxl.Workbook()
    book.active.append(["t", "level", "flow"])
    for t, row in zip(T, VALUES, strict=True):
        book.active.append([t, *row])
    book.active["XFD1048576"] = "x"
    book.save(content := io.BytesIO())
    table = read_table(content.getvalue())
    assert_record(table)
    assert "XFD1048576" in table.notes[0]
