"""The detectors and the whole monitor, in one process, beside other libraries."""

from collections.abc import Iterator

import numpy as np
from filterpy.kalman import KalmanFilter
from padasip.filters import FilterRLS
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as CompiledFilter

from benchmarks.plants import TRACKER, channel_of, healthy, stable_plant
from benchmarks.speed.timing import duration, require, seconds_per_sample
from detectors.glr import GlrDesign, GlrDetector, Hypothesis
from detectors.hagglund import Arx, Hagglund, Tuning
from detectors.kernel import Array
from detectors.model import StateSpace
from schemas.channel import Channel
from schemas.fit import FitOptions
from service.fitting import fit_channel
from service.monitor import Monitor

ROWS, PEER_ROWS, BATCH = 200_000, 5000, 1000
PLANT = stable_plant(np.random.default_rng(0), 4, 3)
Row = list[str]


def filterpy_states(model: StateSpace, y: Array) -> Array:
    """From x0 = 0 and P0 = I. Only the last state is kept, so that filterpy does nothing else."""
    peer = KalmanFilter(dim_x=len(model.A), dim_z=len(model.C))
    peer.F, peer.H, peer.Q, peer.R = model.A, model.C, model.Q, model.R
    peer.update(y[0])
    for z in y[1:]:
        peer.predict()
        peer.update(z)
    return np.ravel(peer.x)


def monitored(channel: Channel, y: Array, batch: int = BATCH) -> Monitor:
    monitor, t = Monitor(channel), channel.period * np.arange(len(y))
    for start in range(0, len(y), batch):
        monitor.process(t[start : start + batch], y[start : start + batch])
    return monitor


def compared(measure: str, ours: float, peer: str, theirs: float) -> Row:
    return [measure, duration(ours), f"{peer}, {duration(theirs)}", f"{theirs / ours:.1f}×"]


def tracker() -> Iterator[Row]:
    _, y = TRACKER.simulate(ROWS, np.random.default_rng(1))
    design = GlrDesign(TRACKER, [Hypothesis("state_jump")], window=12, min_lag=6, interval=1e8)
    compiled = CompiledFilter(1, 2, design=TRACKER.C, obs_cov=TRACKER.R, transition=TRACKER.A)
    compiled["selection"], compiled["state_cov"] = np.eye(2), TRACKER.Q
    compiled.initialize_known(np.zeros(2), np.eye(2))
    compiled.bind(y)

    def ours() -> Array:
        return GlrDetector(design, x0=[0, 0], P0=np.eye(2)).track(y).estimates.state

    states, early = ours(), y[:PEER_ROWS]
    require(np.allclose(states[PEER_ROWS - 1], filterpy_states(TRACKER, early)), "filterpy agrees")
    require(
        np.allclose(states, compiled.filter().filtered_state.T, atol=1e-2), "statsmodels agrees"
    )
    jobs = (
        (ours, ROWS),
        (lambda: filterpy_states(TRACKER, early), PEER_ROWS),
        (compiled.filter, ROWS),
    )
    mine, filterpy, statsmodels = seconds_per_sample(*jobs)
    yield compared("Filter + GLR, the paper's tracker", mine, "filterpy's filter", filterpy)
    yield compared("The same", mine, "statsmodels' `filter()`", statsmodels)


def r_monitor() -> Iterator[Row]:
    rng = np.random.default_rng(2)
    u = rng.normal(size=(ROWS, 4))
    y = u @ [[1.0], [-2], [0.5], [3]] + 0.1 * rng.normal(size=(ROWS, 1))

    def ours(rows: int = ROWS) -> Hagglund:
        monitor = Hagglund(["y"], list("abcd"), Arx.plain(), Tuning(threshold=0.99))
        monitor.process(y[:rows], u[:rows])
        return monitor

    def theirs() -> Array:
        peer = FilterRLS(4, mu=0.995, eps=1e-4, w="zeros")
        peer.run(y[:PEER_ROWS, 0], u[:PEER_ROWS])
        return np.asarray(peer.w)

    require(np.allclose(ours(PEER_ROWS).parameters, theirs(), atol=1e-8), "padasip agrees")
    mine, padasip = seconds_per_sample((ours, ROWS), (theirs, PEER_ROWS))
    yield compared("r(t) monitor, 4 parameters", mine, "padasip's RLS", padasip)


def whole_monitor() -> Iterator[Row]:
    rng = np.random.default_rng(3)
    channel, y = channel_of(PLANT), healthy(PLANT, ROWS, rng)
    holed = np.where(rng.random(y.shape) < 0.1, np.nan, y)[: ROWS // 4]
    state = list(monitored(channel, y[:PEER_ROWS]).state().state.values())
    require(np.allclose(state, filterpy_states(PLANT, y[:PEER_ROWS])), "filterpy agrees")
    alike = [monitored(channel, holed[:PEER_ROWS], batch).snapshot() for batch in (1, BATCH)]
    require(alike[0] == alike[1], "single samples and batches give the same state")

    complete, missing, single, filterpy = seconds_per_sample(
        (lambda: monitored(channel, y), ROWS),
        (lambda: monitored(channel, holed), len(holed)),
        (lambda: monitored(channel, y[:PEER_ROWS], 1), PEER_ROWS),
        (lambda: filterpy_states(PLANT, y[:PEER_ROWS]), PEER_ROWS),
    )
    peer = "filterpy's filter", filterpy
    yield compared("Whole `Monitor`, 4 states, 3 sensors, batches of 1,000", complete, *peer)
    yield compared("The same, a tenth of the values missing", missing, *peer)
    yield compared("The same, complete, one sample a call", single, *peer)


def learned() -> Iterator[Row]:
    rng = np.random.default_rng(4)
    plant = stable_plant(rng, 12, 52)
    y = healthy(plant, 30_000, rng)
    channel = fit_channel(None, y[:10_000], list(plant.outputs), FitOptions(id="wide")).channel
    faulty = y[10_000:11_000] + 20 * np.outer(np.arange(1000) >= 500, np.arange(52) == 7)
    named = [alarm.target for alarm in monitored(channel, faulty).alarms() if alarm.active]
    require(named == ["y8"], "the learned channel names a bias")
    [mine] = seconds_per_sample((lambda: monitored(channel, y[10_000:]), 20_000), rounds=3)
    yield compared("Learned channel, 52 signals", mine, "real time at 1 kHz", 1e-3)


def rows() -> Iterator[Row]:
    for measure in (tracker, r_monitor, whole_monitor, learned):
        yield from measure()
