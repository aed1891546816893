"""How well the other signals vouch for each sensor of a learned channel."""

from detectors.diagnosis import tuning
from detectors.diagnosis.adaptation import Adaptation
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.thresholds import smallest_step, thresholds_of
from schemas.channel import Channel
from schemas.check import SensorCheck

_MOST_VOUCHERS = 3
_LEAST_SHARE = 0.25
"""Of the largest weight in a virtual sensor, below which a signal is not worth naming."""


def sensor_checks(channel: Channel) -> list[SensorCheck]:
    """One for each output that varied in the record."""
    from service.monitor.builders.residual import learned_from, tolerances_of

    if not channel.detectors or not channel.detectors.residual:
        return []
    groups = learned_from(channel.detectors.residual, channel).groups
    baselines = [group.with_user_settings(tolerances_of(channel), ()) for group in groups]
    checks = {check.signal: check for group in baselines for check in _checks(group, channel)}
    return [checks[name] for name in channel.outputs if name in checks]


def _checks(baseline: Baseline, channel: Channel) -> list[SensorCheck]:
    learned, m = Adaptation(baseline), len(baseline.names)
    thresholds = thresholds_of(baseline, learned)
    weights = abs(learned.model.error_weights()[:, :-1].reshape(m, -1, m).sum(axis=1))
    checks = []
    for j, name in enumerate(baseline.names):
        scale, others = float(baseline.scale[j]), [k for k in (-weights[j]).argsort() if k != j]
        least = _LEAST_SHARE * weights[j, others[0]] if others else 0.0
        by = [baseline.names[k] for k in others[:_MOST_VOUCHERS] if weights[j, k] >= least]
        vouching = (
            "well" if thresholds.vouched[j] else "weakly" if thresholds.explained[j] else "no"
        )
        drift = thresholds.level[1:, j].min() + tuning.NINETY_PERCENT * baseline.deviation[-1, j]
        check = SensorCheck(
            signal=name,
            vouched=vouching if baseline.sensor[j] else "command",
            vouched_by=by if thresholds.explained[j] else [],
            virtual_std=scale * baseline.deviation[0, j],
            tolerance=scale * baseline.tolerance[j],
            smallest_step=scale * smallest_step(baseline, thresholds, j)
            if baseline.sensor[j]
            else None,
            smallest_drift=scale * drift if thresholds.vouched[j] else None,
            message="",
        )
        checks.append(check.model_copy(update={"message": _message(check, channel)}))
    return checks


def _message(check: SensorCheck, channel: Channel) -> str:
    signal = channel.signal(check.signal)
    unit = " ".join(filter(None, [signal.unit, "a sample" * signal.counter]))

    def size(number: float | None) -> str:
        return f"{float(f'{number:.2g}'):g} {unit}".strip()

    if check.vouched == "command":
        return "taken for a command, set point or total, and so never corrected"
    if check.vouched == "no":
        return (
            f"nothing vouches for it; a step of {size(check.smallest_step)} is named, not corrected"
        )
    text = f"{', '.join(check.vouched_by)} vouch{'es' * (len(check.vouched_by) == 1)} for it"
    text += f" to ±{size(check.virtual_std)}; a step of {size(check.smallest_step)} is found"
    if check.vouched == "weakly":
        return f"{text}, but no drift"
    return f"{text}, and a drift at {size(check.smallest_drift)}"
