"""What a benchmark measures, and how that is printed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple


class Figure(NamedTuple):
    """One measure of one case. Less is better."""

    what: str
    value: float
    most: float | None = None  # that is allowed
    where: str = ""

    @property
    def met(self) -> bool:
        return self.most is None or self.value <= self.most


def number(value: float, decimals: int = 2) -> str:
    return "never" if value == math.inf else f"{value:,.{decimals}f}"


def report(title: str, figures: Iterable[Figure]) -> None:
    """A line for each measure, with how many cases keep to its bound, and which case is worst."""
    measures = defaultdict(list)
    for figure in figures:
        measures[figure.what].append(figure)
    print(f"{title:62}{'best':>11}{'median':>11}{'worst':>11}")
    for what, cases in measures.items():
        values, met = [each.value for each in cases], sum(each.met for each in cases)
        worst = max(cases, key=lambda each: each.value)
        decimals = 0 if 1000 <= worst.value < math.inf or isinstance(worst.value, int) else 3
        line = "".join(f"{number(pick(values), decimals):>11}" for pick in (min, median, max))
        if worst.most is not None:
            line += (
                f"  {'MISSED: ' * bool(met < len(cases))}{met} of {len(cases)} <= {worst.most:g}"
            )
        print(f"  {what:60}{line}  {worst.where}".rstrip(), flush=True)
