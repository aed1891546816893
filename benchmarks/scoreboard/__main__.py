"""python -m benchmarks.scoreboard DATA [--only tep] [--no-peers]"""

import argparse
from pathlib import Path

from benchmarks.scoreboard import biases, protocols
from benchmarks.scoreboard.peers import Pca, RiverTrees
from benchmarks.scoreboard.product import Faultwatch
from benchmarks.scoreboard.records import Method

SETS = {
    "tep": ("Tennessee Eastman (simulated)", protocols.tep),
    "skab": ("SKAB (real)", protocols.skab),
    "batadal": ("BATADAL (simulated)", protocols.batadal),
    "untouched": ("Healthy second halves (real)", biases.untouched),
}
PEERS: dict[str, Method] = {"PCA T²/Q": Pca, "River trees": RiverTrees}


def main() -> None:
    parser = argparse.ArgumentParser(description="Score learned channels on public data.")
    parser.add_argument("data", type=Path, help="holds tep/, skab/, batadal/ and plants/")
    parser.add_argument("--only", action="append", choices=[*SETS, "bias"])
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    if not (arguments.data / "tep").is_dir():
        parser.error(f"{arguments.data}: expected the folders tep, skab, batadal and plants")
    methods: dict[str, Method] = {"Faultwatch": Faultwatch, **({} if arguments.no_peers else PEERS)}
    for key in arguments.only or [*SETS, "bias"]:
        if key == "bias":
            print("A bias of two deviations (added to real records)")
            print(f"  {'Faultwatch':<12} {biases.naming(arguments.data)}")
            continue
        title, protocol = SETS[key]
        print(title)
        for name, method in methods.items():
            print(f"  {name:<12} {protocol(arguments.data, method)}", flush=True)


if __name__ == "__main__":
    main()
