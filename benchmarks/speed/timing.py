"""Timing for ratios: the contenders take turns, so that they meet the same machine."""

import time
from collections.abc import Callable

Job = tuple[Callable[[], object], int]
"""Something to run, and how many samples that is."""


def seconds_per_sample(*jobs: Job, rounds: int = 7) -> list[float]:
    """The best processor time of each job."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, (run, samples) in enumerate(jobs):
            start = time.process_time()
            run()
            best[index] = min(best[index], (time.process_time() - start) / samples)
    return best


def duration(seconds: float) -> str:
    return f"{seconds * 1e9:.0f} ns" if seconds < 1e-6 else f"{seconds * 1e6:.1f} µs"


def require(holds: bool, claim: str) -> None:
    if not holds:
        raise SystemExit(f"the fast path is wrong: expected that {claim}")
