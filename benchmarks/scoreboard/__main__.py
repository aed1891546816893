"""python -m benchmarks.scoreboard DATA [--only tep] [--no-peers]"""

import argparse
from functools import partial
from pathlib import Path

from benchmarks.scoreboard import biases, injected, protocols, rates, real_faults
from benchmarks.scoreboard.peers import Pca, RiverTrees
from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Method

SETS = {
    "tep": ("Tennessee Eastman (simulated)", protocols.tep),
    "tep-short": ("Tennessee Eastman, from d00 alone", partial(protocols.tep, validate=False)),
    "skab": ("SKAB (real)", protocols.skab),
    "batadal": ("BATADAL (simulated)", protocols.batadal),
    "untouched": ("Healthy second halves (real)", biases.untouched),
}
ALONE = {
    "records": ("Long real records, and faults added to them", injected.at_defaults),
    "left-out": ("The same, each with constants chosen on the others", injected.left_out),
    "faults": ("Real sensor faults", real_faults.caught),
    "bias": ("A bias of two deviations (added to real records)", biases.naming),
    "rates": ("Samples in alarm when 1 % is asked (simulated)", rates.measured),
}
PEERS: dict[str, Method] = {"PCA T²/Q": Pca, "River trees": RiverTrees}


def main() -> None:
    parser = argparse.ArgumentParser(description="Score learned channels on public data.")
    parser.add_argument("data", type=Path, help="holds the folders that docs/accuracy.md lists")
    parser.add_argument("--only", action="append", choices=[*SETS, *ALONE])
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    if not (arguments.data / "tep").is_dir():
        parser.error(f"{arguments.data}: expected the folders that docs/accuracy.md lists")
    methods: dict[str, Method] = {"Faultwatch": Faultwatch, **({} if arguments.no_peers else PEERS)}
    for key in arguments.only or [*SETS, *ALONE]:
        if key in ALONE:
            title, measure = ALONE[key]
            print(f"{title}\n  {'Faultwatch':<12} {measure(arguments.data)}", flush=True)
            continue
        title, protocol = SETS[key]
        print(title)
        for name, method in methods.items():
            print(f"  {name:<12} {protocol(arguments.data, method)}", flush=True)


if __name__ == "__main__":
    main()
