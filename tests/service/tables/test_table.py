"""Values, columns and rows."""

from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from service.tables import FileError, ReadOptions, merge, read_table, spool, text
from service.tables.output import header_line, number_lines


def read(content, columns=None, **options):
    return read_table(content.encode(), ReadOptions(**options), columns)


def values(content, columns=None, **options):
    return read(content, columns, **options).read()[1]


@pytest.fixture
def small_pieces(monkeypatch):
    """Makes a few hundred rows take the paths of a file that is larger than memory."""
    monkeypatch.setattr(text, "_BLOCK", 300)
    monkeypatch.setattr(spool, "_IN_MEMORY", 500)
    monkeypatch.setattr(merge, "_STRIDE", 4)
    monkeypatch.setattr(merge, "_WINDOW_CELLS", 60)


@pytest.mark.parametrize("word", ["Bad", "Bad Data", "NAN", "null", "#N/A", "I/O Timeout", "inf"])
def test_words_for_missing_differ_from_a_blank(word):
    table = read(f"a,b\n{word},1\n2,\n3,4\n")
    assert_array_equal(table.read()[1], [[nan, 1], [2, inf], [3, 4]])
    assert table.unreadable_cells == 0


def test_sentinels_are_numbers_or_words():
    table = read("t,a\n0,-9999.0\n1,kaputt\n2,5\n", missing=("-9999", "Kaputt"))
    assert_array_equal(table.read()[1], [[nan], [nan], [5]])
    assert table.unreadable_cells == 0


def test_what_cannot_be_read_is_counted_and_shown():
    table = read('t,a,b\n0,1,2\n1,1_0,2\nnoon,1,2\n3,1,2,9\n4,"5,6\n5,1\n6,7,8\n')
    t, found = table.read()
    assert_array_equal(t, [0, 1, 4, 5, 6])
    assert_array_equal(found, [[1, 2], [nan, 2], [5, 6], [1, inf], [7, 8]])
    assert (table.unreadable_cells, table.unreadable_rows) == (1, 2)
    notes = "\n".join(table.notes)
    for part in ("line 3: '1_0'", "line 4: 'noon 1 2'", "too few cells"):
        assert part in notes


def test_with_no_time_column_a_row_is_a_period_even_if_broken():
    table = read("a,b\n-,-\n5,2\n1,2,3\n4,9\n7,1\n6,2\nTotal,16\n")
    t, found = table.read(period=30)
    assert not table.has_time
    assert_array_equal(t, [0, 30, 60, 90, 120])
    assert_array_equal(found[:, 0], [5, nan, 4, 7, 6])


@pytest.mark.parametrize(
    "content", ['t,a\n0,"1,234"\n1,"1,240"\n', "t\ta\n0\t1,234\n", "t;a\n0;987\n1;1.012\n"]
)
def test_a_mark_that_may_group_thousands_is_asked_about(content):
    with pytest.raises(FileError, match="--decimal"):
        read(content)
    assert {values(content, decimal=mark)[-1, 0] > 1000 for mark in ".,"} == {True, False}


def test_other_cells_settle_the_mark():
    assert_array_equal(values("t;a;b\n0;1.234;0,5\n"), [[1234, 0.5]])
    assert "'1.234' was read as 1234" in read("t;a;b\n0;1.234;0,5\n").notes[0]
    assert_array_equal(values("t;a;b\n0;1.234;0.5\n"), [[1.234, 0.5]])
    assert_array_equal(values("flow\n1,5\n2,25\n3\n"), [[1.5], [2.25], [3]])


@pytest.mark.usefixtures("small_pieces")
def test_an_assumed_mark_that_proves_wrong_is_an_error():
    with pytest.raises(FileError, match="--decimal"):
        read("t;a\n" + "".join(f"{k};1.200\n" for k in range(200)) + "200;1.200,5\n")


@pytest.mark.parametrize(
    ("content", "first_row"),
    [
        ("a;b\n6,41;4,7\n3,41;4,8\n", [6.41, 4.7]),
        ("a;b\n1,234,567.5;2,345,678.5\n", [1234567.5, 2345678.5]),
        ("a,b,note\n6,4,x;y\n3,4,z;3\n5,1,u;4\n", [6, 4]),
        ("a   b\n  6.5e+00   4\n  3.0e+00   5\n", [6.5, 4]),
    ],
)
def test_one_delimiter_inside_the_cells_of_another(content, first_row):
    assert_array_equal(values(content)[0], first_row)


def test_unquoted_decimal_commas_between_commas_are_refused():
    with pytest.raises(FileError, match="3 names, but line 2 has 5 cells"):
        read("t,a,b\n0,1,5,2,5\n1,1,6,2,7\n2,1,7,2,9\n")


def test_a_second_header_with_other_columns_is_refused():
    with pytest.raises(FileError, match="line 5 is a second header"):
        read("t,a,b\n0,1,2\n1,1,2\n2,1,2\nt,b,a\n3,2,1\n")


def test_columns_are_chosen_whatever_their_case_spaces_and_unit():
    content = "t, FLOW  rate ,Level (m),junk\n0,1,2,x\n"
    table = read(content, ["level", "flow_rate"])
    assert_array_equal(table.read()[1], [[2, 1]])
    assert table.units == {"level": "m"}
    assert table.notes == []
    with pytest.raises(FileError, match=r"no signal 'levle \(m\)'.*did you mean 'Level \(m\)'"):
        read(content, ["levle (m)"])
    with pytest.raises(FileError, match="'junk' has no numbers"):
        read(content, ["junk"])


def test_an_exact_name_wins_and_a_doubtful_one_is_refused():
    assert_array_equal(values("t,p,P\n0,1,2\n", ["P", "p"]), [[2, 1]])
    with pytest.raises(FileError, match="more than one column"):
        read("t,p,p\n0,1,2\n", ["p"])
    assert read("t,p,p\n0,1,2\n").signals == ["p", "p_2"]


def test_a_body_may_carry_some_of_the_signals():
    table = read_table(b"t,b\n0,1\n", columns=["a", "b"], partial=True)
    assert_array_equal(table.read()[1], [[inf, 1]])
    with pytest.raises(FileError, match="no signal"):
        read_table(b"t,c\n0,1\n", columns=["a", "b"], partial=True)


def test_with_no_header_the_columns_go_by_position():
    content = "2024-01-31 10:00;1,5;7\n2024-01-31 10:05;Bad;8\n"
    assert read(content).signals == ["column_2", "column_3"]
    assert_array_equal(values(content, ["x", "y"]), [[1.5, 7], [nan, 8]])
    assert_array_equal(values(content, ["column_3"]), [[7], [8]])
    with pytest.raises(FileError, match="no header"):
        read(content, ["x"])


def test_a_logger_file_keeps_its_signals_and_their_units():
    table = read(
        '"TOA5","station","CR1000"\n"TIMESTAMP","RECORD","Wind","WindQuality","GPS","Dead"\n'
        '"TS","RN","m/s","","",""\n"","","Avg","Smp","Smp","Smp"\n'
        + "".join(f'"2019-05-26 1{k}:00:00",{k},1.5,19{k},"N79","NAN"\n' for k in range(4))
    )
    assert table.signals == ["Wind", "WindQuality", "Dead"]
    assert table.units == {"Wind": "m/s"}
    assert table.notes == ["left out as text: 'GPS'", "left out as a count of rows: 'RECORD'"]


def test_tags_may_be_numbers_and_states_words():
    table = read("time,4711,4712\n0,1.5,ON\n1,2.5,off\n2,1,True\n")
    assert table.signals == ["4711", "4712"]
    assert_array_equal(table.read()[1][:, 1], [1, 0, 1])


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "Good", "Bad_CommFailure"),
        ("Quality", "192", "0"),
        ("StatusCode", "Good", "Uncertain"),
        ("StatusCode", "0", "0x80000000"),
        ("Validity", "1", "0"),
    ],
)
def test_a_bad_flag_means_missing(column, good, bad):
    long = f"tag,t,value,{column}\na,0,1,{good}\na,1,2,{bad}\na,2,3,{good}\n"
    assert_array_equal(values(long), [[1], [nan], [3]])
    wide = f"t,a,a {column},b\n0,1,{good},7\n1,2,{bad},8\n"
    assert_array_equal(values(wide), [[1, 7], [nan, 8]])


def test_flags_whose_meaning_differs_between_systems_are_asked_about():
    content = "tag,t,value,quality\na,0,1,0\na,1,2,1\n"
    with pytest.raises(FileError, match="--good-quality"):
        read(content)
    assert_array_equal(values(content, good_quality=("0",)), [[1], [nan]])


def test_a_long_file_keeps_repeats_and_marks_what_is_absent():
    t, found = read("tag,t,value\na,0,1\na,0,2\na,2,3\nb,0,null\nb,1,5\n").read()
    assert_array_equal(t, [0, 0, 1, 2])
    assert_array_equal(found, [[1, nan], [2, inf], [inf, 5], [3, inf]])


def test_devices_with_several_values_come_side_by_side():
    rows = [f"{k + 1},{mote},{mote}.{k},2{k}\n" for mote in (1, 2) for k in range(4)]
    table = read("reading,mote_id,rh,temp\n" + "".join(rows))
    t, found = table.read(period=5)
    assert table.signals == ["mote_1.rh", "mote_1.temp", "mote_2.rh", "mote_2.temp"]
    assert_array_equal(t, [0, 5, 10, 15])
    assert_array_equal(found[1], [1.1, 21, 2.1, 21])
    assert read("reading,mote_id,rh,temp\n" + "".join(rows[:4]), ["rh"]).rows == 4


@pytest.mark.parametrize("spell", [1, 5])
def test_a_state_in_words_does_not_make_a_file_long(spell):
    rows = [f"{k},{k % 7},{'running' if k // spell % 2 else 'idle'}\n" for k in range(40)]
    assert read("t,flow,mode\n" + "".join(rows)).signals == ["flow"]


def test_whole_readings_of_a_sensor_are_no_tags():
    rows = [f"{k},{k % 7},1.5\n" for k in range(40)]
    assert read("t,sensor,flow\n" + "".join(rows)).signals == ["sensor", "flow"]


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("order", ["time", "tag", "newest", "random"])
def test_a_long_file_in_any_order_equals_a_plain_pivot(order):
    rng = np.random.default_rng(1)
    expected = np.where(rng.random((150, 3)) < 0.8, rng.normal(size=(150, 3)), inf)
    cells = [(k, tag) for k, tag in np.ndindex(150, 3) if expected[k, tag] != inf]
    cells = {
        "time": cells,
        "tag": sorted(cells, key=lambda cell: cell[1]),
        "newest": cells[::-1],
        "random": rng.permutation(cells),
    }[order]
    content = "tag,t,value\n" + "".join(f"s{j},{k},{expected[k, j]}\n" for k, j in cells)
    table = read(content, ["s2", "s0"])
    t, found = table.read()
    present = np.flatnonzero(np.isfinite(expected[:, [2, 0]]).any(axis=1))
    assert table.rows == len(present) > len(list(table.blocks())) > 3
    assert_array_equal(t, present)
    assert_array_equal(found, expected[present][:, [2, 0]])


@pytest.mark.usefixtures("small_pieces")
def test_newest_first_is_turned_round_across_pieces():
    table = read("t,a\n" + "".join(f"{k},{k}.5\n" for k in range(300, 0, -1)) + "0,oops\n")
    t, found = table.read()
    assert_array_equal(t, np.arange(301))
    assert_array_equal(found[1:, 0], t[1:] + 0.5)
    assert "line 302" in table.notes[0]


def test_a_signal_may_first_appear_in_the_last_json_line():
    table = read('{"t": 0, "a": 1.125}\n{broken\n{"t": 1, "a": null, "b": 2}\n')
    assert_array_equal(table.read()[1], [[1.125, inf], [nan, 2]])
    assert table.unreadable_rows == 1


@given(st.lists(st.tuples(st.floats(allow_infinity=False), st.floats(-1e9, 1e9)), min_size=1))
def test_what_is_written_reads_back_exactly(rows):
    rows = np.column_stack([np.arange(len(rows)) / 8, rows])
    table = read_table(header_line(["t", "=a,1", 'b"']) + number_lines(rows))
    t, found = table.read()
    assert table.signals == ["=a,1", 'b"']
    assert_array_equal(np.column_stack([t, np.where(found == inf, nan, found)]), rows)


PARTS = [*',,,;\t\n\n\n" #{[', "t", "time", "tag", "value", "quality", "id", "a", "Bad", "0", "1"]
PARTS += [
    "2.5",
    "1e308",
    "-1e308",
    "1,234",
    "01/02/03",
    "2024-02-30",
    "10:00",
    "\0",
    "é",
    '{"t":1}',
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PARTS), max_size=40), st.sampled_from([None, ["a"]]))
def test_any_text_is_read_or_refused_plainly(parts, columns):
    try:
        table = read("".join(parts), columns)
    except FileError:
        return
    t, found = table.read()
    assert found.shape == (table.rows, len(table.signals))
    assert np.isfinite(t).all()


def test_long_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(2)
    cells = [f"{x:.25e}" for x in rng.normal(size=2000) * 10.0 ** rng.integers(-320, 300, 2000)]
    assert_array_equal(values("\n".join(["a", *cells]))[:, 0], [float(cell) for cell in cells])
