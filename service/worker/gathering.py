"""Samples of many channels, gathered to be judged in one compiled call."""

from collections import defaultdict
from itertools import compress

import numpy as np

from detectors.kernel import Array
from detectors.program import run_each
from service.store.commit import Commit
from service.store.entries import Block
from service.worker.runner import Runner


class Gathering:
    """For runners that have a program, and no samples waiting."""

    def __init__(self) -> None:
        self.rows = 0
        self._by_width: defaultdict[int, tuple[list[Runner], list[Array]]]
        self._by_width = defaultdict(lambda: ([], []))

    def add(self, runners: list[Runner], rows: Array) -> None:
        """Row i is a sample of `runners[i]`, with `t` and then all of its signals."""
        listed, tables = self._by_width[rows.shape[1]]
        listed += runners
        tables.append(rows)
        self.rows += len(rows)

    def judge(self, commit: Commit) -> list[Runner]:
        """Returns the runners in whose samples something happens. Those are waiting now."""
        left: defaultdict[Runner, list[Array]] = defaultdict(list)
        for runners, tables in self._by_width.values():
            rows = tables[0] if len(tables) == 1 else np.concatenate(tables)
            trace = np.empty((len(rows), max([runner.trace_width for runner in runners])))
            programs = [runner.program for runner in runners if runner.program]
            done = run_each(programs, rows[:, 0], rows[:, 1:], trace)
            if not done.all():
                for k in np.flatnonzero(~done).tolist():
                    left[runners[k]].append(rows[k])
                runners, trace = list(compress(runners, done.tolist())), trace[done]
            _store(commit, runners, trace)
        for runner, own in left.items():
            runner.waiting.insert(0, Block(runner.id, runner.signals, np.array(own)))
        self._by_width.clear()
        self.rows = 0
        return list(left)


def _store(commit: Commit, runners: list[Runner], trace: Array) -> None:
    commit.counters["samples"] += len(runners)
    by_layout: defaultdict[bytes, list[int]] = defaultdict(list)
    for k, runner in enumerate(runners):
        runner.processed += 1
        by_layout[runner.digest].append(k)
    for digest, places in by_layout.items():
        alike = [runners[k] for k in places] if len(by_layout) > 1 else runners
        own = trace[places, : alike[0].trace_width] if len(by_layout) > 1 else trace
        processed = np.array([runner.processed for runner in alike])
        commit.rows(digest, [runner.id for runner in alike], own, processed)
