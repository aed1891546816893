"""Keeps a channel's program, which takes the samples in which nothing happens without Python."""

import threading

from detectors.program import Program, Steps
from service.monitor.alignment import Aligner
from service.monitor.router import Router

_LONGEST_PAUSE = 16


class Programming:
    """A channel in which something happens all the time is asked less and less often."""

    __slots__ = ("_earlier", "_in_vain", "_pause", "_program", "_router")

    def __init__(self, router: Router) -> None:
        self._router = router
        self._program: Program | None = None
        self._earlier: Program | None = None
        self._in_vain = self._pause = 0

    def program(self, aligner: Aligner) -> Program | None:
        if self._program and self._program.thread == threading.get_ident():
            return self._program
        self.end()
        if self._pause:
            self._pause -= 1
            return None
        steps = Steps()
        t, values = steps.space(1), steps.space((1, len(self._router.channel.columns)))
        trace = self._router.add_steps(steps, *aligner.add_steps(steps, t, values))
        if steps.rows > 0:
            self._program, self._earlier = Program(steps, t, values, trace, self._earlier), None
        else:
            self._note_rows(0)
        return self._program

    def catch_up(self) -> None:
        """Before anything reads the counts of rows, or the last row."""
        if self._program and self._program.report():
            self._router.note_row(self._program.latest)

    def end(self) -> None:
        """Before anything else changes the detectors."""
        if program := self._program:
            self.catch_up()
            program.close()
            self._program, self._earlier = None, program
            self._note_rows(program.rows_taken)

    def _note_rows(self, rows: int) -> None:
        self._in_vain = 0 if rows else self._in_vain + 1
        self._pause = min(max(self._in_vain - 2, 0), _LONGEST_PAUSE)
