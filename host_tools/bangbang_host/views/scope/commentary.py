"""How the latest command went against the optimum, in the words of `validate`."""

import math
from collections.abc import Callable

import numpy as np

from bangbang_host.runs.run import Run
from bangbang_host.validation.judge import validate
from bangbang_host.validation.target import MovingTarget
from bangbang_host.validation.verdict import MoveVerdict
from bangbang_host.views.headline import what_happened
from bangbang_host.views.scope.feed import Feed

_FIRST_S, _EVERY_S = 0.1, 0.5  # judging in every frame would take too long


class Commentary:
    def __init__(self, feed: Feed) -> None:
        self._axes = feed.axes
        self._text = ""
        self._command_tick: int | None = None
        self._due_tick = math.inf

    def latest(self) -> str:
        commands = {name: c for name, each in self._axes.items() if (c := each.history.command)}
        tick = max((command.tick for command in commands.values()), default=None)
        if tick is None:
            return ""
        members = [name for name, command in commands.items() if command.tick == tick]
        history = self._axes[members[0]].history
        if tick != self._command_tick:
            self._command_tick, self._text, self._due_tick = tick, "", tick
        if history.last_tick >= self._due_tick:
            to_rest = commands[members[0]].ends_at_rest
            if not to_rest or all(self._axes[name].history.is_at_rest for name in members):
                self._judge(members)
                again = not to_rest and not history.is_at_rest
                wait_s = _EVERY_S if self._text else _FIRST_S
                self._due_tick = history.last_tick + wait_s * history.rate_hz if again else math.inf
        return self._text

    def _judge(self, members: list[str]) -> None:
        """The text stays as it was until there is something to say, and once the start is gone."""
        runs = {}
        for name in members:
            each = self._axes[name]
            if not (each.info and each.info.model and (run := each.history.latest_run(each.info))):
                return
            runs[name] = run
        verdict = validate(runs)
        if {move.outcome for move in verdict.moves} == {"arrived"}:
            self._text = what_happened(verdict if len(runs) > 1 else verdict.axes[members[0]]) + "."
        for name, each_verdict in verdict.axes.items():
            for move in each_verdict.moves:
                if move.moving_target and move.kind != "follow":
                    self._axes[name].history.steady_line = _steady_line(
                        runs[name], move, move.moving_target
                    )


def _steady_line(run: Run, move: MoveVerdict, target: MovingTarget) -> Callable[[float], float]:
    first_tick, rate_hz = run.tick[move.samples.start], run.info.rate_hz
    return lambda tick: float(target.at(np.array([(tick - first_tick) / rate_hz]))[0][0])
