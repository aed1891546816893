"""Alarms raised on healthy plants, over those asked for."""

import numpy as np

from benchmarks.plants import channel_of, healthy, print_table, stable_plant
from service.monitor import Monitor

CHOICES = ["glr", "parity", "hagglund", "whiteness", "whole channel"]
SIZES = [(1, 1), (3, 4), (4, 3), (2, 6)]
BLOCK = 1_000_000


def ratio(choice: str, interval: int, alarms: int) -> str:
    """Over four plants of different sizes, with the lowest and the highest of them."""
    detectors = {choice: {}} if choice in CHOICES[:-1] else None
    rows, ratios = interval * alarms // len(SIZES), []
    for seed, size in enumerate(SIZES):
        rng = np.random.default_rng([seed, interval])
        plant = stable_plant(rng, *size)
        channel, raised = channel_of(plant, detectors=detectors, false_alarm_interval=interval), 0
        for start in range(0, rows, BLOCK):
            y = healthy(plant, min(BLOCK, rows - start), rng)
            events = Monitor(channel).process(np.arange(float(len(y))), y).events
            raised += sum(event.type == "alarm.raised" for event in events)
        ratios.append(raised * interval / rows)
    return f"{np.mean(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"


def report(intervals: list[int], alarms: int) -> None:
    rows = ([choice, *(ratio(choice, each, alarms) for each in intervals)] for choice in CHOICES)
    head = ["Detector", *(f"one in {interval:,}" for interval in intervals)]
    print_table(f"False alarms, measured over asked for ({alarms} asked for a cell)", head, rows)
