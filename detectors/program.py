"""One row through many kernels, and many channels through that, without Python in between.

A *program* lists the kernel calls that take one row through a channel's detectors, on the very
arrays that Python uses. A kernel that returns a True has found something for Python to decide. The
program then puts its state back as it was, and leaves the whole row to Python.

>>> from detectors.whiteness import Whiteness
>>> from detectors.contract import Report
>>> test, steps = Whiteness(["flow"], threshold=3.0, window=20), Steps()
>>> t, y, report = steps.space(1), steps.space((1, 1)), Report(steps.space(1), steps.space(1), [])
>>> test.add_steps(steps, y, steps.space((1, 0)), report)
>>> swing, scores = np.sin(np.arange(50.0))[:, None], np.empty((50, 1))
>>> Program(steps, t, y, report.score).run(np.arange(50.0), swing, scores)
19
>>> test.process(swing[19:20], np.empty((1, 0))).findings[0].kind
'not_white'
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.blocks import take_columns
from detectors.contract import Detector, Report
from detectors.entries import address_of, write_call
from detectors.kernel import Array, direct, floats, kernel, step
from detectors.memory import CACHE_LINE, copy_bytes, enter, prefetch, words_at

Integers = NDArray[np.int64]

_UNLIMITED = 2**62
_SPACE = 2**19
"""Numbers, for a row's intermediate results and for the copy of the state. A channel that needs
more spends its time in its kernels anyway."""

# A program's words: these, an address and a size for each array of the state, the calls (entry,
# length, arguments), and the latest result.
_LENGTH, _ALLOWED, _DONE, _STOPPED, _T, _VALUES, _RESULT, _COPY, _CALLS, _LATEST, _STATE = range(11)


class _Space(threading.local):
    """All programs of a thread work in the same memory, which therefore stays in the cache."""

    def __init__(self) -> None:
        self.numbers = np.empty(_SPACE)


_space = _Space()


class Steps:
    """Collects the calls of a program."""

    def __init__(self) -> None:
        self.rows: float = _UNLIMITED
        self.calls: list[tuple[Any, tuple[Any, ...]]] = []
        self.state: list[np.ndarray] = []
        self.counters: list[Callable[[int], None]] = []
        self.numbers, self.used = _space.numbers, 0

    def space(self, shape: int | tuple[int, ...]) -> Array:
        """An array for passing results on. It keeps nothing from one row to the next."""
        start = self.used
        self.used += shape if isinstance(shape, int) else math.prod(shape)
        if self.used > _SPACE:
            self.at_most(0)
            return np.empty(shape)
        return self.numbers[start : self.used].reshape(shape)

    def call(self, compiled: Callable[..., Any], *arguments: Any) -> None:
        """A tuple among the arguments lies in the space as a whole, or not at all."""
        self.calls.append((compiled, arguments))

    def columns(self, source: Array, columns: Integers) -> Array:
        """Where these columns of `source` will be."""
        target = self.space((1, len(columns)))
        self.call(take_columns, source, columns, target)
        return target

    def add_detector(self, detector: Detector, y: Array, u: Array, report: Report) -> None:
        """One that has no `add_steps` is run by Python, and with it the whole channel."""
        if add_steps := getattr(detector, "add_steps", None):
            add_steps(self, y, u, report)
        else:
            self.at_most(0)

    def changes(self, *arrays: np.ndarray) -> None:
        """The state that the calls change, and that has to be put back if one of them stops."""
        self.state += arrays

    def at_most(self, rows: float) -> None:
        """Python has to see the row after so many, whatever is in it."""
        self.rows = min(self.rows, rows)

    def count(self, add_rows: Callable[[int], None]) -> None:
        """For a count of rows that is kept in Python. See `Program.report`."""
        self.counters.append(add_rows)

    def parts(self) -> tuple[Any, ...]:
        """All that the calls are made of, but for the space, which follows from the rest."""
        parts, numbers = [self.numbers, self.used], self.numbers
        for compiled, arguments in self.calls:
            parts.append(compiled)
            for argument in arguments:
                first = argument[0] if isinstance(argument, tuple) else argument
                if type(first) is not np.ndarray or first.base is not numbers:
                    parts.append(argument)
        return tuple(parts)


class Program:
    """Valid on the thread that made it, and until anything else changes its detectors.

    A row is put into `t` and `values`, and the calls leave their answer in `result`.
    """

    __slots__ = ("_counters", "_parts", "_reported", "_words", "address", "thread")

    def __init__(
        self, steps: Steps, t: Array, values: Array, result: Array, earlier: "Program | None" = None
    ) -> None:
        """It is much quicker to make after an `earlier` one of the same detectors."""
        self._parts = steps.parts()  # this also keeps the arrays whose addresses are written down
        if earlier and _same(earlier._parts, self._parts):
            self._words: Integers = earlier._words.copy()
        else:
            self._words = _written(steps, t, values, result)
        self._words[_ALLOWED], self._words[_DONE] = steps.rows, 0
        self._counters, self._reported = tuple(steps.counters), 0
        self.address, self.thread = address_of(self._words), threading.get_ident()

    @property
    def rows_taken(self) -> int:
        return int(self._words.item(_DONE))

    @property
    def latest(self) -> Array:
        """The result of the last row taken."""
        return self._words[self._words.item(_LATEST) :].view(np.float64).copy()

    def run(self, t: Array, values: Array, results: Array) -> int:
        """Take the rows up to the first that needs Python, and return how many they were."""
        done = np.empty(len(t), np.bool_)
        return _run_directly(np.array([self.address]), t, values, results, done)

    def report(self) -> bool:
        """Bring the counts in Python up to date. False if they were."""
        if not (rows := self.rows_taken - self._reported):
            return False
        self._reported += rows
        for add_rows in self._counters:
            add_rows(rows)
        return True

    def close(self) -> None:
        """Take no more rows, whoever still holds it."""
        self._words[_ALLOWED] = 0


def _written(steps: Steps, t: Array, values: Array, result: Array) -> Integers:
    copy = steps.space(sum([array.nbytes for array in steps.state]) // 8 + 1)
    words = [0] * _STATE
    words[_T : _COPY + 1] = map(address_of, (t, values, result, copy))
    for array in steps.state:
        words += (address_of(array), array.nbytes) if array.size else ()
    words[_CALLS] = len(words)
    for compiled, arguments in steps.calls:
        words += write_call(compiled, arguments)
    words[_LATEST], words[_LENGTH] = len(words), len(words) + result.size
    return np.array(words + [0] * result.size, np.int64)


def _same(parts: tuple[Any, ...], others: tuple[Any, ...]) -> bool:
    return len(parts) == len(others) and all(
        one is other or (type(one) is type(other) and type(one) in (int, float) and one == other)
        for one, other in zip(parts, others, strict=True)
    )


def run_each(
    programs: Sequence[Program], t: Array, values: Array, results: Array
) -> NDArray[np.bool_]:
    """Take row k through `programs[k]`, in one compiled call. Returns which rows are done.

    After a row that needs Python, the later rows of that program are left too. Each program must
    be for so many values, and its result must fit into a row of `results`.
    """
    if not len(programs) == len(t) == len(values) == len(results):
        raise ValueError(f"expected a row for each of {len(programs)} programs, got {len(t)}")
    done, addresses = np.empty(len(t), np.bool_), np.array([one.address for one in programs])
    _run_directly(addresses, floats(t), floats(values), results, done)
    return done


@kernel
def _run(programs: Integers, t: Array, values: Array, results: Array, done: NDArray[Any]) -> int:
    """Row k goes to the program at `programs[k]`, or to the only one. Returns the rows done."""
    last, count = len(programs) - 1, 0
    for k in range(len(t)):
        prefetch(programs[min(k + 2, last)], 2 * CACHE_LINE)
        if k < last:
            _prefetch_state(programs[k + 1])
        done[k] = _take(programs[min(k, last)], t[k:], values[k], results[k])
        count += done[k]
    for program in programs:
        words_at(program, _STATE)[_STOPPED] = False
    return count


_run_directly = direct(_run)


@step
def _prefetch_state(program: int) -> None:
    """With thousands of channels, a row's time is mostly spent waiting for memory."""
    words = words_at(program, words_at(program, _STATE)[_LENGTH])
    prefetch(program, 8 * len(words))
    for i in range(_STATE, words[_CALLS], 2):
        prefetch(words[i], min(words[i + 1], 4 * CACHE_LINE))


@step
def _take(program: int, t: Array, values: Array, result: Array) -> bool:
    words = words_at(program, words_at(program, _STATE)[_LENGTH])
    if words[_STOPPED] or words[_DONE] >= words[_ALLOWED]:
        return False
    copy_bytes(words[_T], t.ctypes.data, 8)
    copy_bytes(words[_VALUES], values.ctypes.data, 8 * len(values))
    _copy_state(words, False)
    place = words[_CALLS]
    while place < words[_LATEST]:
        if enter(words[place], program + 8 * (place + 2)):
            _copy_state(words, True)
            words[_STOPPED] = True
            return False
        place += words[place + 1]
    copy_bytes(program + 8 * place, words[_RESULT], 8 * (len(words) - place))
    copy_bytes(result.ctypes.data, words[_RESULT], 8 * (len(words) - place))
    words[_DONE] += 1
    return True


@step
def _copy_state(words: Integers, back: bool) -> None:
    copy = words[_COPY]
    for i in range(_STATE, words[_CALLS], 2):
        if back:
            copy_bytes(words[i], copy, words[i + 1])
        else:
            copy_bytes(copy, words[i], words[i + 1])
        copy += words[i + 1]
