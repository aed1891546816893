"""Runs aligned rows through a channel's detectors and its alarm book."""

from dataclasses import dataclass

from detectors.contract import Finding, Snapshot, Spike
from detectors.kernel import Array
from detectors.program import Steps
from detectors.stored import Fields, save_values, stored_values
from schemas.channel import Channel
from service.monitor.alarms import AlarmBook, Ledger
from service.monitor.alignment import Stretch
from service.monitor.pipeline import Outcome, Pipeline
from service.monitor.trace import ALARM

_CHANNEL_SILENCE = ""  # a key that no signal's name can be
_UNFAMILIAR = (
    "channel.unfamiliar",
    "the plant is outside what has been learned; only larger faults can be found for now",
)
_FAMILIAR = "channel.familiar", "the plant is within what has been learned again"


@dataclass
class Tally:
    slot: int = -1
    """The last slot done, counting those without data."""
    t: float = 0.0
    processed: int = 0
    spikes: int = 0
    silent: bool = False
    unfamiliar: bool = False


_STORED_TALLY: Fields = {
    "slot": "slot",
    "t": "t",
    "processed": "processed",
    "spikes": "spikes",
    "silent": "silent",
    "unfamiliar": "unfamiliar",
}


class Evaluator:
    def __init__(self, channel: Channel, snapshot: Snapshot | None = None) -> None:
        if snapshot is None:
            self.pipeline, self.book, self.tally = Pipeline(channel), AlarmBook(channel), Tally()
        else:
            self.pipeline = Pipeline(channel, snapshot["pipeline"])
            self.book = AlarmBook(channel, Ledger.model_validate(snapshot["alarms"]))
            self.tally = Tally(**stored_values(_STORED_TALLY, snapshot["tally"]))
        self._return_to_present()

    def evaluate(self, stretch: Stretch) -> Array:
        """The trace of the rows that had a sample."""
        if stretch.skipped:
            self.pipeline.skip(stretch.skipped)
        first = self._enter(stretch)
        outcome = self.pipeline.process(stretch.t, stretch.values, self.book.in_alarm)
        if outcome.findings or outcome.spikes or self.book.next_due_slot < first + len(stretch.t):
            self._keep_book(stretch.t, first, outcome)
        return self._leave(stretch, first, outcome.trace)

    def add_steps(self, steps: Steps, t: Array, values: Array) -> Array:
        """`evaluate` for one row. Returns where its trace will be."""
        waiting = self.tally.silent or self.book.events
        steps.at_most(0 if waiting else self.book.next_due_slot - self.tally.slot - 1)
        steps.count(self._count_rows)
        return self.pipeline.add_steps(steps, t, values, self.book.in_alarm)

    def note_time(self, t: float) -> None:
        """Of the last row that a program has taken."""
        self.tally.t = t
        self._return_to_present()

    def let_pass(self, stretch: Stretch, *, trusted: bool) -> Array:
        first = self._enter(stretch)
        trace = self.pipeline.pass_through(stretch.t, stretch.values, trusted=trusted)
        return self._leave(stretch, first, trace)

    def start_afresh(self, channel: Channel) -> None:
        """New detectors, which know nothing of the old ones' conditions."""
        self.pipeline = Pipeline(channel)
        self.book.end_all()
        self.book.follow(channel)
        self.tally.silent = self.tally.unfamiliar = False

    def fall_silent(self) -> None:
        self.tally.silent = True
        lag = 0 if self.tally.processed else None
        self.book.note("health", Finding(0, "silent", key=_CHANNEL_SILENCE, lag=lag), at_once=True)

    def snapshot(self) -> Snapshot:
        return {
            "pipeline": self.pipeline.snapshot(),
            "alarms": self.book.ledger.model_dump(),
            "tally": save_values(self.tally, _STORED_TALLY),
        }

    def _count_rows(self, rows: int) -> None:
        self.tally.slot += rows
        self.tally.processed += rows

    def _enter(self, stretch: Stretch) -> int:
        first = self.tally.slot + 1 + stretch.skipped
        if self.tally.silent:
            self.tally.silent = False
            self.book.slot, self.book.t = first, float(stretch.t[0])
            self.book.note("health", Finding(0, "silent", active=False, key=_CHANNEL_SILENCE))
        return first

    def _leave(self, stretch: Stretch, first: int, trace: Array) -> Array:
        kept = trace if stretch.sampled is None else trace[stretch.sampled]
        self.tally.slot, self.tally.t = first + len(trace) - 1, stretch.t.item(-1)
        self.tally.processed += len(kept)
        self._return_to_present()
        return kept

    def _return_to_present(self) -> None:
        self.book.slot, self.book.t = self.tally.slot, self.tally.t

    def _keep_book(self, t: Array, first: int, outcome: Outcome) -> None:
        """Hand over the findings row by row, with the delays that run out between them."""
        book, written = self.book, 0
        self.tally.spikes += len(outcome.spikes)
        findings = [
            ("health", _spike(spike)) for spike in outcome.spikes if self.pipeline.plan.health
        ]
        findings = sorted(findings + outcome.findings, key=lambda entry: entry[1].row)[::-1]
        while True:
            due = max(book.next_due_slot - first, 0)
            row = int(min(findings[-1][1].row if findings else len(t), due, len(t)))
            outcome.trace[written:row, ALARM], written = book.in_alarm, row
            if row == len(t):
                return
            book.slot, book.t = first + row, float(t[row])
            while findings and findings[-1][1].row == row:
                detector, finding = findings.pop()
                if finding.kind == "spike":
                    book.note_spike(finding)
                elif finding.kind == "unfamiliar":
                    self._note_familiarity(unfamiliar=finding.active)
                else:
                    book.note(detector, finding)
            if book.next_due_slot <= book.slot:
                book.run_out_delays()

    def _note_familiarity(self, *, unfamiliar: bool) -> None:
        if unfamiliar != self.tally.unfamiliar:
            self.tally.unfamiliar = unfamiliar
            event, message = _UNFAMILIAR if unfamiliar else _FAMILIAR
            self.book.tell(event, message=message)


def _spike(spike: Spike) -> Finding:
    name = spike.signal
    return Finding(spike.row, "spike", name, lag=1, size={name: spike.size}, signals=(name,))
