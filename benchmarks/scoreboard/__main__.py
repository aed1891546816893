"""python -m benchmarks.scoreboard DATA [--only tep] [--no-peers]"""

import argparse
from pathlib import Path

from benchmarks.scoreboard import biases, protocols, rates
from benchmarks.scoreboard.peers import Pca, RiverTrees
from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Method

SETS = {
    "tep": ("Tennessee Eastman (simulated)", protocols.tep),
    "skab": ("SKAB (real)", protocols.skab),
    "batadal": ("BATADAL (simulated)", protocols.batadal),
    "untouched": ("Healthy second halves (real)", biases.untouched),
}
ALONE = {
    "bias": ("A bias of two deviations (added to real records)", biases.naming),
    "rates": ("Samples in alarm when 1 % is asked (simulated)", rates.measured),
}
PEERS: dict[str, Method] = {"PCA T²/Q": Pca, "River trees": RiverTrees}


def main() -> None:
    parser = argparse.ArgumentParser(description="Score learned channels on public data.")
    parser.add_argument("data", type=Path, help="holds tep/, skab/, batadal/ and plants/")
    parser.add_argument("--only", action="append", choices=[*SETS, *ALONE])
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    if not (arguments.data / "tep").is_dir():
        parser.error(f"{arguments.data}: expected the folders tep, skab, batadal and plants")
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
