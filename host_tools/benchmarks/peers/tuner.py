"""Finds each peer's gains for each machine, by seeded differential evolution.

All the machines are searched at once, since NumPy is only quick on long arrays.
"""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from bangbang_host.rig import Simulation
from bangbang_host.validation import scoring
from bench.machines import Machine
from bench.score import EDGE_COUNTS, MISS_COST, QUIET_S, Floats
from bench.truth import ideal_s, true_model
from benchmarks.peers import batch
from benchmarks.peers.contest import MACHINES, watched_ticks
from benchmarks.peers.laws import PEERS, RATE_HZ, TICK_S, Known, Peer, Value

_GAINS = Path(__file__).with_name("gains.json")
_POPULATION = 48
_ROUGH_GENERATIONS, _MORE_A_GAIN = 30, 4
_EXACT_GENERATIONS = 4
_MOVES_A_BATCH = 48
_ROUGH_WATCH_S, _ROUGH_QUIET_S = 0.25, 0.08

_Move = tuple[Simulation, int]


def saved_gains() -> dict[str, dict[str, dict[str, float]]]:
    """By peer, then by machine."""
    return dict(json.loads(_GAINS.read_bytes()))


def tune_all() -> None:
    gains = {}
    for name, peer in PEERS.items():
        print(f"Tuning {name}", flush=True)
        gains[name] = dict(zip(MACHINES, tune(peer, list(MACHINES.values())), strict=True))
    _GAINS.write_text(json.dumps(gains, indent=1) + "\n")


def tune(peer: Peer, machines: Sequence[Machine], seed: int = 1) -> list[dict[str, float]]:
    """One set of gains a machine, for all its moves."""
    chance, size = np.random.default_rng(seed), len(peer.bounds)
    # By machine, candidate and gain: how far the gain's logarithm is between its bounds.
    places = chance.random((len(machines), _POPULATION, size))
    rough = _ROUGH_GENERATIONS + _MORE_A_GAIN * size
    for exact, generations in (False, rough), (True, _EXACT_GENERATIONS):
        places = _evolve(partial(_costs, peer, machines, exact), places, generations, chance)
    return [
        dict(zip(peer.bounds, best, strict=True)) for best in _gains(peer, places[:, 0]).tolist()
    ]


def _gains(peer: Peer, places: Floats) -> Floats:
    """To four figures, so that the gains that are stored are those that were tried."""
    low, high = np.log10(list(peer.bounds.values())).T
    logs = low + places * (high - low)
    return np.asarray(np.char.mod("%.4g", 10**logs).astype(float))


def _evolve(
    costs_of: Callable[[Floats], Floats], places: Floats, generations: int, chance: Value
) -> Floats:
    """Each candidate tries a step towards one of the best, plus the difference of two others.

    Gives each machine's candidates, best first.
    """
    rows, shape = np.arange(len(places))[:, None], places.shape[:2]
    costs = costs_of(places)
    for _ in range(generations):
        leaders = np.argsort(costs)[rows, chance.integers(shape[1] // 6, size=shape)]
        one, other = places[rows, chance.integers(shape[1], size=(2, *shape))]
        stride = chance.uniform(0.4, 0.9, (*shape, 1))
        tried = places + stride * (places[rows, leaders] - places + one - other)
        tried = np.where(chance.random(places.shape) < 0.9, tried, places)
        tried = np.clip(tried, places / 2, (places + 1) / 2)
        tried_costs = costs_of(tried)
        places = np.where((tried_costs <= costs)[..., None], tried, places)
        costs = np.minimum(costs, tried_costs)
    return places[rows, np.argsort(costs)]


def _costs(peer: Peer, machines: Sequence[Machine], exact: bool, places: Floats) -> Floats:
    """The summed cost of each candidate's moves. Moves that take about as long share a batch."""
    moves = [(n, (m.physics, d)) for n, m in enumerate(machines) for d in m.distances_counts]
    moves.sort(key=lambda numbered: ideal_s(numbered[1][0], 0, numbered[1][1]))
    gains, costs = _gains(peer, places), np.zeros(places.shape[:2])
    for first in range(0, len(moves), _MOVES_A_BATCH):
        owners, some = map(list, zip(*moves[first : first + _MOVES_A_BATCH], strict=True))
        np.add.at(costs, owners, _batch_costs(peer, some, gains[owners], exact))
    return costs


def _batch_costs(peer: Peer, moves: Sequence[_Move], gains: Floats, exact: bool) -> Floats:
    """`gains` is by move, candidate and gain. A batch is watched for as long as its last move."""
    machines, copies = [physics for physics, _ in moves], gains.shape[1]

    def columns(rows: Value) -> Value:
        return np.repeat(np.array(rows, float).T, copies, axis=-1).astype(float if exact else "f4")

    target, best_s, allowed_s, allowed_counts = columns([_targets(*move) for move in moves])
    known = Known(*columns([Known.of(true_model(physics)) for physics in machines]))
    values = gains.reshape(-1, len(peer.bounds)).T.astype(target.dtype, order="C")
    step = peer.law(dict(zip(peer.bounds, values, strict=True)), known, target, batch.TWINS)
    ticks = watched_ticks(*moves[-1]) if exact else round((best_s.max() + _ROUGH_WATCH_S) * RATE_HZ)
    position, drive = batch.run(step, machines, copies, ticks, exact)
    quiet = slice(-round((QUIET_S if exact else _ROUGH_QUIET_S) * RATE_HZ), None)
    beyond = (position - target) * np.sign(target)
    # The rough twin keeps a margin, so that what it finds still holds on the exact one.
    outside = np.abs(beyond) > EDGE_COUNTS - (0 if exact else 0.15)
    settling_s = (ticks - outside[::-1].argmax(axis=0)) * TICK_S
    unsettled = outside[quiet].any(axis=0) * (1 + np.log1p(np.abs(beyond[quiet]).mean(axis=0)))
    hunts = np.ptp(drive[quiet], axis=0) > scoring.MOST_UNREST
    misses = np.sum([settling_s > allowed_s, beyond.max(axis=0) > allowed_counts, hunts], axis=0)
    costs = np.log(settling_s / best_s) + unsettled + MISS_COST * misses
    return np.asarray(costs.reshape(len(moves), copies))


def _targets(physics: Simulation, distance: int) -> tuple[float, ...]:
    best_s = ideal_s(physics, 0, distance)
    allowed_s = scoring.allowed_time_s(best_s, physics.ring_hz)
    return distance, best_s, allowed_s, scoring.allowed_overshoot_counts(abs(distance))
