"""Brings a monitor's snapshot of an earlier format up to the present one."""

from detectors.contract import Snapshot


def from_format_1(saved: Snapshot) -> Snapshot:
    """Each detector reads its own earlier state. This moves what has changed places."""
    evaluator = saved["evaluator"] = saved.pop("judge")
    pipeline, alarms = evaluator["pipeline"], evaluator["alarms"]
    pipeline["residual"] = pipeline["watchers"].pop("residual", None)
    alarms["delayed"] = _with_new_keys(alarms["delayed"])
    for case in alarms["cases"]:
        case["conditions"] = _with_new_keys(case["conditions"])
    evaluator["tally"]["unfamiliar"] = False
    saved["last_row_format"] = 1
    return saved


def _with_new_keys(conditions: Snapshot) -> Snapshot:
    old, new = "residual bias ", "residual sensor "
    return {
        new + key.removeprefix(old) if key.startswith(old) else key: condition
        for key, condition in conditions.items()
    }


def columns_of_format_1(columns: list[str]) -> list[str]:
    """It had no virtual sensors, and the residual detector came after the GLR test."""
    kept = [name for name in columns if not name.startswith(("virtual.", "virtual_std."))]
    both = [name for part in ("glr.", "residual.") for name in kept if name.startswith(part)]
    start = min((kept.index(name) for name in both), default=0)
    return [*kept[:start], *both, *kept[start + len(both) :]]
