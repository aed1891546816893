from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from service.tables import FileError, ReadOptions, read_table, text


def table_of(cells, name="time", **options):
    content = f"{name};a\n" + "".join(f"{cell};{row % 3}\n" for row, cell in enumerate(cells))
    return read_table(content.encode(), ReadOptions(**options))


def times(cells, name="time", **options):
    return table_of(cells, name, **options).read()[0]


def utc(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


def test_one_day_with_slashes_is_ambiguous():
    cells = ["01/02/2024 10:00", "01/02/2024 10:01"]
    with pytest.raises(FileError, match=r"01/02/2024.*--date-order dmy or --date-order mdy"):
        times(cells)
    assert times(cells, date_order="dmy")[0] == utc(2024, 2, 1, 10)
    assert times(cells, date_order="mdy")[0] == utc(2024, 1, 2, 10)


def test_a_clock_without_colons_is_not_taken_for_seconds():
    cells = [f"10{k // 60:02}{k % 60:02}" for k in range(150)]
    with pytest.raises(FileError, match=r"clock without its colons.*--time-unit s"):
        times(cells)
    assert times(cells, time_unit="s")[60] == 100_100
    assert_array_equal(times([*range(50), *range(130, 150)])[49:51], [49, 130])


def test_a_row_a_day_or_a_row_a_month_is_ambiguous():
    with pytest.raises(FileError, match="--date-order"):
        times([f"01/{k:02}/2024" for k in range(1, 10)])


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_one_another_decide(form):
    moments = [datetime(2024, 2, 3, tzinfo=UTC) + timedelta(hours=k) for k in range(60)]
    table = table_of(moment.strftime(form) for moment in moments)
    assert_array_equal(table.read()[0], [moment.timestamp() for moment in moments])
    assert "--date-order" in table.notes[0]


def test_the_last_row_can_decide(monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 200)
    cells = [f"01/02/2024 10:{minute:02}" for minute in range(60)]
    assert times([*cells, "01/13/2024 10:00"])[0] == utc(2024, 1, 2, 10)
    assert times([*cells, "13/02/2024 10:00"])[0] == utc(2024, 2, 1, 10)


def test_dates_of_both_kinds_are_refused():
    with pytest.raises(FileError, match="both kinds"):
        times(["13/01/2024", "01/14/2024", "15/01/2024"])


def test_impossible_times_are_counted():
    table = table_of(["2023-02-28 10:00", "2023-02-29 10:00", "2023-03-01 25:00", "2023-03-02"])
    assert_array_equal(table.read()[0], [utc(2023, 2, 28, 10), utc(2023, 3, 2)])
    assert table.unreadable_rows == 2


def test_noon_and_midnight():
    cells = ["1/31/2024 12:30 AM", "1/31/2024 12:30 PM", "1/31/2024 1:30 p.m.", "1/31/2024 24:00"]
    assert_array_equal((times(cells) - utc(2024, 1, 31)) / 3600, [0.5, 12.5, 13.5, 24])


def test_a_clock_with_no_date_passes_midnight():
    assert_array_equal(times(["23:59:59.5", "00:00:00", "00:00:01"]), [86399.5, 86400, 86401])


@pytest.mark.parametrize(
    ("name", "second"), [("t", 2), ("Time (ms)", 0.002), ("t_min", 120), ("Zeit [h]", 7200)]
)
def test_the_header_gives_the_unit(name, second):
    assert_array_equal(times([0, 2, 4], name), [0, second, 2 * second])


def test_a_temperature_is_no_time():
    assert not table_of([20.1, 20.1, 20.2, 20.2, 20.2, 20.3], "T").has_time
    assert table_of([0, 10, 20, 30], "T").has_time
    assert not table_of([0, 10, 20, 30], time_column="none").has_time


def test_repeated_times_keep_their_place():
    cells = [*range(30), *range(25, 60)]
    table = table_of(cells)
    assert_array_equal(table.read()[0], cells)
    assert "steps back in 1 place (first on line 32)" in table.notes[0]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize(("step", "direction"), [(3600, 1), (1200, -1)])
def test_a_year_of_local_time_agrees_with_zoneinfo(zone, step, direction):
    if zone == "Australia/Lord_Howe":
        step = 1800  # Its clocks move by half an hour.
    t = np.arange(utc(2023, 3, 1), utc(2023, 11, 10), step)
    cells = [f"{datetime.fromtimestamp(x, ZoneInfo(zone)):%F %T}" for x in t[::direction]]
    assert_array_equal(times(cells, timezone=zone), t)


def test_each_tag_has_its_own_repeated_hour():
    t = np.arange(utc(2023, 10, 28, 23), utc(2023, 10, 29, 3), 900)
    local = [f"{datetime.fromtimestamp(x, ZoneInfo('Europe/Berlin')):%F %T}" for x in t]
    rows = [f"{tag},{cell},{k}\n" for tag in "ab" for k, cell in enumerate(local)]
    content = ("tag,time,value\n" + "".join(rows)).encode()
    found, values = read_table(content, ReadOptions(timezone="europe/berlin")).read()
    assert_array_equal(found, t)
    assert_array_equal(values.T, [np.arange(len(t))] * 2)


def test_a_stated_offset_overrules_the_flag():
    assert times(["2024-07-01T12:00:00Z"], timezone="Europe/Berlin")[0] == utc(2024, 7, 1, 12)


@pytest.mark.parametrize(
    ("cells", "name", "options", "message"),
    [
        (["2023-03-26 02:30"], "time", {"timezone": "Europe/Berlin"}, "skips in spring"),
        (["2023-03-26 02:30"], "time", {"timezone": "Europe/Berln"}, "'Europe/Berlin'"),
        (["2023-03-26 02:30"], "Time (CST)", {}, "--timezone"),
        (["2023-03-26 02:30 IST"], "time", {}, "--timezone"),
        (["week 7", "week 8"], "time", {}, "--time-column"),
    ],
)
def test_doubtful_times_name_the_flag(cells, name, options, message):
    with pytest.raises(FileError, match=message):
        times(cells, name, **options)


def test_a_time_for_each_signal_is_not_taken_for_one():
    with pytest.raises(FileError, match="different times"):
        read_table(b"time,a,time,b\n2024-01-01 10:00,1,2024-01-01 10:07,2\n")
