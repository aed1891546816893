"""One record, saved in many ways, gives one result."""

import gzip
import io
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from service.tables import FileError, ReadOptions, read_table

NAMES = ["Flow (m³/h)", "TI-11.PV"]
MOMENTS = [datetime(2024, 3, 12, 22) + timedelta(minutes=20 * k) for k in range(12)]
T = np.array([moment.replace(tzinfo=UTC).timestamp() for moment in MOMENTS])
VALUES = np.column_stack([1200.25 + 1.5 * np.arange(12) ** 2, np.arange(12) % 5 / 4 - 0.5])


def lines(delimiter=",", time=str, number=str, names=("time", *NAMES)):
    rows = [[time(m), *map(number, row)] for m, row in zip(MOMENTS, VALUES.tolist(), strict=True)]
    return [delimiter.join(row) for row in [names, *rows]]


def text(*args, **kwargs):
    return "\n".join(lines(*args, **kwargs)) + "\n"


def timed(form, name="time", delimiter=","):
    time = form if callable(form) else lambda moment: moment.strftime(form)
    return text(delimiter, time, names=(name, *NAMES))


def epoch(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


def long(header, row, by_tag=False, newest_first=False):
    cells = [(name, m, VALUES[k, j]) for k, m in enumerate(MOMENTS) for j, name in enumerate(NAMES)]
    cells = cells[::-1] if newest_first else cells
    cells = sorted(cells, key=lambda cell: cell[0]) if by_tag else cells
    return "\n".join([header, *(row.format(*cell) for cell in cells)])


def records():
    rows = zip(MOMENTS, VALUES.tolist(), strict=True)
    return [{"t": str(m), "values": dict(zip(NAMES, row, strict=True))} for m, row in rows]


def workbook(split=False):
    book = openpyxl.Workbook()
    book.active.append(["Exported for the night shift", 1])
    sheet = book.create_sheet("data")
    sheet.append(["Pump 7"])
    sheet.append([])
    sheet.append([*(["Date", "Time"] if split else ["Time"]), *NAMES])
    for moment, row in zip(MOMENTS, VALUES.tolist(), strict=True):
        sheet.append([*([moment.date(), moment.time()] if split else [moment]), *row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def comma(number):
    return str(number).replace(".", ",")


HEADER, *ROWS = lines()
HOUR = timedelta(hours=1)
FORMS = {
    "clean": text(),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces after commas": text(" , "),
    "decimal commas": text(";", number=comma),
    "quoted decimal commas": text(number=lambda x: f'"{comma(x)}"'),
    "grouped": text(number=lambda x: f'"{x:,}"'),
    "grouped with points": text(";", number=lambda x: f"{x:_}".replace(".", ",").replace("_", ".")),
    "grouped with spaces": text(";", number=lambda x: comma(f"{x:_}").replace("_", "\u202f")),
    "true minus": text(number=lambda x: str(x).replace("-", "−")),
    "units in cells": text(number=lambda x: f"{x} bar"),
    "declared delimiter": "sep=;\n" + text(";"),
    "trailing delimiters": text().replace("\n", ",\n"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "BOM": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "titles": "Pump 7, north\nExported,2024-04-01 10:00\nSerial,123,4\n\n" + text(),
    "units": "\n".join([HEADER, ",m³/h,°C", ",Avg,Smp", *ROWS]),
    "comments": "\n".join(["# a, b, c", HEADER, *ROWS[:5], "# restart", "", ",,", *ROWS[5:]]),
    "commented header": "# " + text(),
    "header again": "\n".join([HEADER, *ROWS[:5], "\ufeff" + HEADER, *ROWS[5:]]),
    "line break in a name": text(names=("time", '"Flow\n(m³/h)"', NAMES[1])),
    "row numbers": "\n".join(["," + HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS))]),
    "remarks": "\n".join(
        [HEADER + ",note", *(f'{r},"a, b\n{n // 4}x"' for n, r in enumerate(ROWS))]
    ),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "no order": "\n".join([HEADER, *ROWS[1::3], *ROWS[::-3], *ROWS[::3]]),
    "day first": timed("%d/%m/%Y %H:%M"),
    "month first": timed("%m/%d/%y %I:%M:%S %p"),
    "dotted": timed("%d.%m.%Y %H:%M:%S,000", delimiter=";"),
    "short year first": timed("%y-%m-%d %H:%M"),
    "month by name": timed("%d-%b-%y %H:%M:%S"),
    "spelled out": timed('"%a, %B %d, %Y %I:%M %p"'),
    "compact": timed("%Y%m%d%H%M%S"),
    "two columns": timed("%d.%m.%Y,%H:%M", "Datum,Uhrzeit"),
    "five columns": timed("%Y,%m,%d,%H,%M", "Year,Month,Day,Hour,Minute"),
    "offset": timed(lambda m: f"{m + 5.5 * HOUR:%FT%T}+05:30"),
    "abbreviation": timed(lambda m: f"{m - 4 * HOUR} EDT"),
    "offset in header": timed(lambda m: str(m - 5 * HOUR), "Time (UTC-05:00)"),
    "zone in header": timed(lambda m: str(m + HOUR), "Time [Europe/Berlin]"),
    "zone above header": "# Time zone: Asia/Tokyo\n" + timed(lambda m: str(m + 9 * HOUR)),
    "epoch": timed(lambda m: str(epoch(m)), "ts"),
    "epoch ms": timed(lambda m: f"{epoch(m)}000", "Timestamp"),
    "epoch ns": timed(lambda m: f"{epoch(m)}000000000"),
    "spreadsheet days": timed(lambda m: str(epoch(m) / 86_400 + 25_569)),
    "long": long("tag,time,value", "{},{},{}"),
    "long by tag": long("Time;Name;Value;Unit;Quality", "{1};{0};{2};bar;Good", by_tag=True),
    "long newest first": long("tag,time,value", "{},{},{}", by_tag=True, newest_first=True),
    "long with no header": long("", "{},{},{}"),
    "long in another language": long("Kde,Kdy,Kolik", "{},{},{}", by_tag=True),
    "JSON Lines": "\n".join(map(json.dumps, records())),
    "flat JSON Lines": "\n".join(json.dumps({"time": r["t"], **r["values"]}) for r in records()),
    "JSON list": json.dumps(records(), indent=1),
    "JSON columns": json.dumps(
        {"t": T.tolist(), "values": dict(zip(NAMES, VALUES.T.tolist(), strict=True))}
    ),
    "xlsx": workbook(),
    "xlsx with two columns": workbook(split=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    content = FORMS[form]
    content = content if isinstance(content, bytes) else content.encode()
    for columns in (None, NAMES):
        table = read_table(content, columns=columns)
        t, values = table.read()
        assert table.signals == NAMES
        assert table.rows == len(T)
        assert table.unreadable_rows == table.unreadable_cells == 0
        assert_array_equal(t, T)
        assert_array_equal(values, VALUES)


def test_a_compressed_file_is_read_but_compressed_content_is_refused(tmp_path):
    path = tmp_path / "data.csv.gz"
    path.write_bytes(gzip.compress(text().encode()))
    assert_array_equal(read_table(path).read()[1], VALUES)
    with pytest.raises(FileError, match="gzip"):
        read_table(path.read_bytes())
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FileError, match=r"data\.csv\.gz"):
        read_table(path)


def test_another_code_page_is_asked_for():
    content = text(names=("time", "Расход", "Давление")).encode("cp1251")
    for columns in (None, ["Расход"]):
        with pytest.raises(FileError, match="--encoding"):
            read_table(content, columns=columns)
    assert read_table(content, ReadOptions(encoding="cp1251")).signals == ["Расход", "Давление"]


def test_a_stray_byte_does_not_spoil_utf8():
    content = "t,Débit é è,Größe ß".encode() + b"\xe9\n0,1,2\n"
    assert read_table(content).signals == ["Débit é è", "Größe ßé"]


def test_a_sheet_can_be_chosen():
    assert read_table(workbook(), ReadOptions(sheet="data")).signals == NAMES
    with pytest.raises(FileError, match="did you mean 'data'"):
        read_table(workbook(), ReadOptions(sheet="dta"))


def test_a_workbook_that_would_fill_memory_is_refused():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(FileError, match="too large"):
        read_table(content.getvalue())
