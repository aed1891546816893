import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.equation import parse_equation

NAMES = ["a", "b", "a-b", "Flow (m³/h)", "4711", "2 m wind", "T[1]", "e"]


@pytest.mark.parametrize(
    ("text", "terms", "constant"),
    [
        ("a=b", {("a", 0): 1, ("b", 0): -1}, 0),
        ("a - b = a-b", {("a", 0): 1, ("b", 0): -1, ("a-b", 0): -1}, 0),
        ("-2 a + -1.5e-1*b[k-3] = 7", {("a", 0): -2, ("b", 3): -0.15}, -7),
        ("4711 = Flow (m³/h) / 4 − 47", {("4711", 0): 1, ("Flow (m³/h)", 0): -0.25}, 47),
        ("2 m wind = 2e + T[1][-1] * 3", {("2 m wind", 0): 1, ("e", 0): -2, ("T[1]", 1): -3}, 0),
        ("a[k] + a + b = b", {("a", 0): 2}, 0),
    ],
)
def test_reads_any_signal_names(text, terms, constant):
    assert parse_equation(text, NAMES) == (terms, constant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + b", r"expected \+, - or = at the end"),
        ("a = b = e", r"expected \+, - or the end at '= e'"),
        ("a = flow (m3/h) + b", r"unknown signal 'flow \(m3/h\)'; did you mean 'Flow \(m³/h\)'"),
        ("a = b * e", "signals cannot be multiplied"),
        ("a = 1 / b", "expected a number at 'b'"),
        ("a = b / 0", "division by zero"),
        ("a = b[k+1]", "expected a lag"),
        ("a = 1e999 b", "numbers below"),
        ("a = a", "at least one signal"),
        ("a = 2 (b + e)", "expected a signal or a number"),
        ("a = 1 000", "expected"),
        ("a = 0,5 b", "unknown signal|expected"),
    ],
)
def test_says_what_is_wrong(text, message):
    with pytest.raises(ValueError, match=message):
        parse_equation(text, NAMES)


@settings(max_examples=200)
@given(st.text("ab=+-*/[]k 1.e", max_size=12))
def test_any_text_gives_an_equation_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert {name for name, _ in parse_equation(text, NAMES).terms} <= set(NAMES)
