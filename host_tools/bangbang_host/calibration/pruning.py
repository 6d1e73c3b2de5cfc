"""Leaving out each term that the counts do not show, or that is too small to matter."""

from dataclasses import replace

from bangbang_host.calibration.search import ARM, LEAST_ARM, Search
from bangbang_host.calibration.solver import Solution
from bangbang_host.calibration.twin import Twin

_NEGLIGIBLE = {
    "damping": 0.02,
    "friction": 0.001,
    "load": 0.003,
    "dead_zone": 0.005,
    "drop": 0.03,
    "sag": 0.03,
    "coasting": 0.2,
    "gear_friction": 0.015,
    "load_friction": 0.02,
    "viscous": 0.002,
    "spring": 0.04,  # over the whole record; a false one would grow without end beyond it
}
_SIGNIFICANT, _UNSEEN = 3, 0.3  # standard errors
# Every geared machine has these, however hard they are to tell apart.
_CERTAIN = {"friction", "damping", "gear_friction"}
# These can pass for each other, and for whatever the twin lacks, so they need more evidence.
_SUSPECT = {"dead_zone": 2, "drop": 2, "viscous": 2, "spring": 2, "sag": 4}


def pruned(search: Search) -> Twin:
    best = search.best
    while doubtful := _doubtful(best, search.plain):
        best = search.solver.without(best, doubtful)
    # A small term that is real has stayed in so far, or the others would stand in for it.
    sizes = replace(best.twin, spring=best.twin.spring * search.record.span_counts)
    small = {name for name, least in _NEGLIGIBLE.items() if abs(getattr(sizes, name)) < least}
    small |= ARM if best.twin.arm < LEAST_ARM else set()
    return replace(best.twin, **dict.fromkeys(small, 0.0))


def _doubtful(best: Solution, plain: bool) -> set[str]:
    """Those that are plainly nothing, or else the most doubtful, which may stand in for another."""
    sureness = {
        name: abs(getattr(best.twin, name)) / error / (1 if plain else _SUSPECT.get(name, 1))
        for name, error in best.errors.items()
        if name in _NEGLIGIBLE and (plain or name not in _CERTAIN)
    }
    doubtful = sorted((n for n in sureness if sureness[n] < _SIGNIFICANT), key=sureness.__getitem__)
    return {name for name in doubtful if sureness[name] < _UNSEEN} or set(doubtful[:1])
