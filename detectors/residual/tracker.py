"""Follows the residuals of a set of signals: their alarm, and the biases found in them."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from detectors.contract import Finding, Snapshot, load_arrays, save_arrays
from detectors.kernel import Array, record
from detectors.latch import new_latch
from detectors.residual.averages import HOLD, gains, new_averages, new_calm
from detectors.residual.biases import (
    CALM,
    GONE,
    RECALL,
    Bias,
    Step,
    best_step,
    could_be_a_bias,
    level,
    refine,
)
from detectors.residual.judge import Judge, judge_rows
from detectors.residual.limits import Limits
from detectors.residual.predictor import Normal, blank_memory, predict
from detectors.residual.rounding import rounding_share, with_rounding
from detectors.residual.steps import (
    FIRST_LAG,
    SPARSEST,
    WINDOW,
    limit_by_lag,
    new_steps,
    signatures,
    slow_signals,
)
from detectors.residual.wording import describe

CHUNK = 256
"""Rows predicted at a time: those after a change of correction are predicted again."""
PLAIN = 1.5
"""A step of fewer scales than this is what errors of the model look like too…"""
PROOF = 4.0
"""…and needs this many times the evidence."""


class Tracker:
    def __init__(
        self, names: Sequence[str], normal: Normal, limits: Limits, least: Array, deadband: float
    ) -> None:
        """`least` is the smallest step in each signal that is taken for a bias."""
        self.names, self.limits, self.least = names, limits, least
        self.step_limit = limit_by_lag(limits.step)
        self.memory = blank_memory(normal)
        self.judge = Judge(
            new_averages(limits),
            new_steps(normal),
            new_latch(deadband, HOLD),
            new_calm(),
            pace=record(wait=0, refusals=0, look=False),
        )
        self.recent = np.full((RECALL, len(names)), np.nan)
        self.own = np.full((WINDOW, len(names)), np.nan)
        self.biases: dict[int, Bias] = {}
        self.blamed: list[str] = []
        self.learned = normal
        self.slow = slow_signals(normal)
        self.expect(np.zeros(len(names)))

    def expect(self, grid: Array) -> None:
        """Allow for values that are rounded to these steps."""
        self.grid, self.normal = grid.copy(), with_rounding(self.learned, grid)
        self.known = signatures(self.normal)
        slack = 0.5 * np.sqrt(rounding_share(self.learned, self.normal))
        np.copyto(self.judge.averages.gain, gains(self.limits, slack))
        self.weight = 1 / self.known.information / self.step_limit
        self.weight[:, self.slow] *= SPARSEST
        self.memory.factored.fill(-1.0)

    @property
    def sizes(self) -> Array:
        sizes = np.zeros(len(self.names))
        for j, bias in self.biases.items():
            sizes[j] = bias.size
        return sizes

    def advance(
        self, values: Array, row: int, score: Array, removed: Array, findings: list[Finding]
    ) -> int:
        """Take rows from `row` on while the biases stay as they are; return the next row."""
        stop = min(len(values), row + (WINDOW if self.biases else CHUNK))
        sizes, least_score = self.sizes, self._bias_score()
        chunk = values[row:stop] - sizes
        residuals = predict(self.normal, chunk, self.memory)
        done, changed = 0, False
        while done < len(chunk) and not changed:
            start, end = done, min([len(chunk), *(done + b.due for b in self.biases.values())])
            scores = score[row : row + end]
            done = judge_rows(self.judge, self.known, self.weight, residuals, start, scores)
            self._keep(chunk[start:done], residuals.own[start:done])
            changed = self._decide(row + done - 1, findings)
        if self.biases or changed:
            last = row + done - 1
            removed[row:last], removed[last] = sizes, self.sizes
            score[row:last] = np.maximum(score[row:last], least_score)
            score[last] = max(score[last], self._bias_score())
        return row + done

    def skip(self, slots: int) -> None:
        self.memory = blank_memory(self.normal)
        self.recent.fill(np.nan)
        self.judge.steps.forget()
        for bias in self.biases.values():
            bias.age = bias.refined = max(bias.age, RECALL)

    def believe(self, name: str | None) -> list[Finding]:
        """Stop correcting this signal, or all, as if it had always read as it does now."""
        chosen = [bias for j, bias in self.biases.items() if name in (None, self.names[j])]
        return [self._drop(bias, RECALL, 0) for bias in chosen]

    def snapshot(self) -> Snapshot:
        return {
            **{name: save_arrays(part) for name, part in self._parts().items()},
            **{name: array.copy() for name, array in self._arrays().items()},
            "biases": [list(astuple(bias)) for bias in self.biases.values()],
            "blamed": [*self.blamed],
        }

    def restore(self, snapshot: Snapshot) -> None:
        for name, part in self._parts().items():
            load_arrays(part, snapshot[name])
        for name, array in self._arrays().items():
            np.copyto(array, snapshot[name])
        self.biases = {fields[0]: Bias(*fields) for fields in snapshot["biases"]}
        self.blamed = [*snapshot["blamed"]]

    def _parts(self) -> Snapshot:
        return {"memory": self.memory, "averages": self.judge.averages, "steps": self.judge.steps}

    def _arrays(self) -> dict[str, Array]:
        records = {name: getattr(self.judge, name) for name in ("latch", "calm", "pace")}
        return {"recent": self.recent, "own": self.own, **records}

    def _keep(self, values: Array, own: Array) -> None:
        for kept, new in (self.recent, values[-RECALL:]), (self.own, own[-WINDOW:]):
            kept[: -len(new)] = kept[len(new) :]
            kept[-len(new) :] = new
        for bias in self.biases.values():
            bias.age += len(values)

    def _bias_score(self) -> float:
        scores = (
            b.size**2 * b.information / self.step_limit[-1, j] for j, b in self.biases.items()
        )
        return max((max(score, 1.01) for score in scores), default=0.0)

    def _decide(self, row: int, findings: list[Finding]) -> bool:
        """Do what is due at this row. True if a correction has changed."""
        if self.judge.latch[0]["due"]:
            self._announce(row, findings)
        step = self._look() if self.judge.pace[0]["look"] else None
        if step:
            self._accept(step, row, findings)
        due = [bias for bias in self.biases.values() if bias.due <= 0]
        for bias in due:
            self._refine(bias, row, findings)
        return bool(step or due)

    def _announce(self, row: int, findings: list[Finding]) -> None:
        latch = self.judge.latch[0]
        latch["due"] = False
        if not latch["active"]:
            self._doubt(())
            findings.append(Finding(row, "", active=False))
            return
        if latch["age"] == 0:
            self.blamed = []
        finding = describe(row, self.names, self.judge.averages, self.own)
        self._doubt(finding.signals)
        news = [name for name in finding.signals if name not in self.blamed]
        if news or self.blamed[0] not in finding.signals:
            self.blamed = list(dict.fromkeys([*finding.signals, *self.blamed]))
            findings.append(finding)

    def _doubt(self, signals: Sequence[str]) -> None:
        for j, bias in self.biases.items():
            if self.names[j] in signals and not bias.doubted:
                bias.refined = bias.age  # only the rows to come can say what it has become
            bias.doubted = self.names[j] in signals

    def _look(self) -> Step | None:
        pace, steps = self.judge.pace[0], self.judge.steps
        pace["look"] = False
        ratios = steps.evidence**2 / self.known.information
        came = np.isfinite(self.recent[: -WINDOW - 1 : -1, self.slow])
        ratios[:, self.slow] *= came * np.arange(1, WINDOW + 1)[:, None] / came.cumsum(0).clip(1)
        ratios[:, : self.normal.inputs] = -1.0
        lag, signal = divmod(int(ratios.argmax()), len(self.names))
        if lag < FIRST_LAG:
            pace["wait"] = FIRST_LAG - lag
            return None
        pace["refusals"] += 1
        pace["wait"] = 2 ** min(pace["refusals"], 4)
        troubled = self._was_disturbed(lag + CALM) and signal not in self.biases
        if troubled or ratios[lag, signal] < 0.1 * steps.excess[lag]:
            return None  # much more has happened than a step
        step = best_step(self.normal, self.recent, ratios)
        if step is None or step.ratio <= self.step_limit[step.lag, step.signal]:
            return None
        if self._repairs(step):
            return step if step.clean else None
        j, size = step.signal, abs(step.size)
        large = size >= max(self.least[j], 1.5 * self.grid[j])
        plain = size >= PLAIN * self.normal.scale[j]
        proven = large and (plain or step.ratio > PROOF * self.step_limit[step.lag, j])
        suspect = self.normal.follow[j] or self.names[j] in self.blamed
        if suspect and j not in self.biases and self._was_disturbed(step.lag):
            return None  # it was already on the move, or is coming back
        if proven and step.clean and could_be_a_bias(step, self.normal, self.recent):
            allowed = 0.0 if self.normal.follow[j] else 0.2
            return step if step.explains_all(self.limits, allowed) else None
        return None

    def _was_disturbed(self, lag: int) -> bool:
        """Whether an alarm began before the row `lag` ago, and still held there."""
        latch = self.judge.latch[0]
        ended = 0 if latch["active"] else self.judge.calm[0]["rows"]
        return bool(ended <= lag and ended + latch["age"] > lag + 1)

    def _repairs(self, step: Step) -> bool:
        bias = self.biases.get(step.signal)
        return bias is not None and abs(bias.size + step.size) < GONE * abs(bias.size)

    def _accept(self, step: Step, row: int, findings: list[Finding]) -> None:
        j, earlier = step.signal, self.biases.get(step.signal)
        if earlier and self._repairs(step):
            findings.append(self._drop(earlier, step.lag, row))
            return
        if earlier and earlier.age < WINDOW and not self.normal.follow[j]:
            # A second step so soon is a signal on the move, which is left to the averages.
            findings.append(self._drop(earlier, earlier.age, row))
            return
        self._remove(j, step.lag, step.size)
        self._start_afresh()
        size = step.size + (earlier.size if earlier else 0.0)
        before = level(self.recent[: -step.lag - 1, j])
        self.biases[j] = Bias(j, size, step.information, step.lag, step.lag, before, size, size)
        findings.append(self._finding(self.biases[j], row, identified=True))

    def _refine(self, bias: Bias, row: int, findings: list[Finding]) -> None:
        change = refine(bias, self.normal, self.recent, float(self.limits.wander[bias.signal]))
        if change is None:
            findings.append(self._drop(bias, bias.age, row))
            return
        self._remove(bias.signal, bias.age, change)
        bias.size += change
        if abs(bias.size - bias.reported) > 0.05 * abs(bias.reported):
            bias.reported = bias.size
            findings.append(self._finding(bias, row, identified=False))

    def _remove(self, signal: int, lag: int, size: float) -> None:
        """Take a step out of the kept rows, and go on as if it had never been in them."""
        self.recent[-lag - 1 :, signal] -= size
        self.memory = blank_memory(self.normal)
        predict(self.normal, self.recent, self.memory)

    def _drop(self, bias: Bias, lag: int, row: int) -> Finding:
        self._remove(bias.signal, lag, -bias.size)
        self._start_afresh()
        name = self.names[self.biases.pop(bias.signal).signal]
        return Finding(row, "sensor_bias", name, active=False, key=f"bias {name}")

    def _start_afresh(self) -> None:
        self.judge.steps.forget()
        self.judge.averages.level.fill(0.0)

    def _finding(self, bias: Bias, row: int, *, identified: bool) -> Finding:
        name = self.names[bias.signal]
        return Finding(
            row,
            "sensor_bias",
            name,
            key=f"bias {name}",
            lag=bias.age,
            size={name: bias.size},
            size_std={name: bias.information**-0.5},
            signals=(name,),
            identified=identified,
            corrected=True,
        )
