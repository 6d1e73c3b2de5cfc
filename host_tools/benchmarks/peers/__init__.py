"""The firmware against other controllers, on the same simulated machines and moves."""

from collections.abc import Sequence
from pathlib import Path

from bangbang_host.rig import Model
from bench.harness import Bench
from bench.score import Score
from bench.trials import calibrated, held_move
from benchmarks.peers import present, tuner
from benchmarks.peers.contest import MACHINES, WATCH_S, peer_move
from benchmarks.peers.laws import PEERS

DOCS = Path(__file__).parents[3] / "docs"
_NEW_SHARE = -0.7  # of each practised move, to make one that no search has seen


def main(tune: bool = False) -> None:
    """Print the results, and put them in the docs. `tune` first finds the peers' gains afresh."""
    if tune:
        tuner.tune_all()
    practised, new = {}, {}
    for name, machine in MACHINES.items():
        model, distances = calibrated(machine), machine.distances_counts
        practised[name] = compare(name, model, distances)
        new[name] = compare(name, model, [round(_NEW_SHARE * each) for each in distances])
    print("Against other controllers, simulated. Times are over the ideal: median (worst)")
    for marker, table in present.tables(practised, new).items():
        print(f"\n{marker}\n{table}")
        present.rewrite(DOCS / "comparison.md", marker, table)
    present.draw(practised, new, DOCS / "peers.png")


def compare(name: str, model: Model, distances: Sequence[int]) -> dict[str, list[Score]]:
    """The firmware runs on `model`, and each peer on its stored gains for this machine."""
    physics, gains = MACHINES[name].physics, tuner.saved_gains()
    results = {"bangbang": [held_move(Bench(physics, model), each, WATCH_S) for each in distances]}
    for law, peer in PEERS.items():
        results[law] = [peer_move(peer, gains[law][name], physics, each) for each in distances]
    return results
