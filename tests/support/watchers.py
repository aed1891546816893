"""Plants, and single detectors built for them the way a channel file would."""

import numpy as np
from scipy.signal import lfilter

from detectors.model import StateSpace
from schemas.channel import Channel
from service.monitor.builders import BUILDERS
from service.monitor.plan import Plan


def stable_plant(rng, states=3, outputs=4, inputs=1):
    A = rng.normal(size=(states, states))
    mixing = np.eye(outputs) + 0.2 * rng.normal(size=(outputs, outputs))
    return StateSpace.of(
        A=0.9 * A / np.abs(np.linalg.eigvals(A)).max(),
        B=rng.normal(size=(states, inputs)),
        C=rng.normal(size=(outputs, states)),
        D=rng.normal(size=(outputs, inputs)),
        Q=0.1 * np.eye(states),
        R=0.1 * mixing @ mixing.T,
    )


def long_run(model, rows, rng):
    """Outputs and white inputs, mode by mode, which is much quicker than a loop over the rows."""
    u = rng.normal(size=(rows, len(model.inputs)))
    poles, modes = np.linalg.eig(model.A)
    push = u @ model.B.T + rng.multivariate_normal(np.zeros(len(poles)), model.Q, rows)
    push = push @ np.linalg.inv(modes).T
    z = np.column_stack([lfilter([0, 1], [1, -pole], push[:, i]) for i, pole in enumerate(poles)])
    noise = rng.multivariate_normal(np.zeros(len(model.C)), model.R, rows)
    return (z @ (model.C @ modes).T).real + u @ model.D.T + noise, u


def smoothed(noise, pole=0.9):
    return lfilter([1], [1, -pole], noise, axis=0)


def channel_for(model, **fields):
    matrices = {name: getattr(model, name) for name in "ABCDQR"}
    return Channel.model_validate(
        {
            "id": "plant",
            "period": 1,
            "outputs": model.outputs,
            "inputs": model.inputs,
            "model": {name: each.tolist() for name, each in matrices.items() if each.size},
            **fields,
        }
    )


def built(name, settings, interval, model=None, **fields):
    fields |= {"detectors": {name: settings}, "false_alarm_interval": interval}
    if model is None:
        channel = Channel.model_validate({"id": "plant", "period": 1, "outputs": ["y"], **fields})
    else:
        channel = channel_for(model, **fields)
    plan = Plan(channel)
    return BUILDERS[name].build(plan.watchers[name], plan.context).detector


def no_inputs(y):
    return np.empty((len(y), 0))


def raised(report):
    """The findings with which a condition begins."""
    before = [False, *(finding.active for finding in report.findings)]
    return [each for each, was in zip(report.findings, before, strict=False) if each.active > was]


def rate_ratio(detector, y, u, interval):
    return len(raised(detector.process(y, u))) * interval / len(y)


def with_gaps(y, rng, share=0.1):
    return np.where(rng.random(y.shape) < share, np.nan, y)
