import re

from hypothesis import given
from hypothesis import strategies as st

from service.store.cursor import STAMPS, Cursor, Mark

MARKS = st.builds(Mark, st.integers(1, 2**52), st.integers(0, STAMPS - 1))


@given(st.dictionaries(st.integers(0, 1023), MARKS), st.binary(min_size=3, max_size=3))
def test_a_cursor_survives_a_url(seen, epoch):
    cursor = Cursor(epoch.hex().encode(), seen)
    assert re.fullmatch(r"A[\w-]+", cursor.encode())
    assert Cursor.decode(cursor.encode()) == cursor


@given(st.text() | st.from_regex(r"A[Q-Z][\w-]*", fullmatch=True))
def test_any_text_is_a_cursor_exactly_or_is_refused(text):
    try:
        outcome = Cursor.decode(text).encode()
    except ValueError as error:
        outcome = str(error)
    assert outcome in (text, "after: expected `now` or the cursor of an event")
