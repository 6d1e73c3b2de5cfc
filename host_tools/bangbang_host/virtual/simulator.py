"""The simulated board's clock: its program, its timers and its motor, in lock-step."""

import bisect
import math
import operator
import random
import threading
from collections.abc import Sequence

from bangbang_host.virtual.board import LATENCY_S, READ_WAIT_S
from bangbang_host.virtual.chips.esp32 import Esp32
from bangbang_host.virtual.chips.rp2 import Rp2
from bangbang_host.virtual.micropython import repl
from bangbang_host.virtual.micropython.chip import Chip, PowerLost, Socket
from bangbang_host.virtual.micropython.files import Files
from bangbang_host.virtual.plant.wiring import Wiring

_LONGEST_STEP_S = 0.001
_WHEN = operator.itemgetter(0)


class SimulatedBoard(Socket):
    """The board's program has a thread, but it runs only inside `run`, while the caller waits.

    The public attributes inject what a real board suffers.
    """

    def __init__(self, wirings: Wiring | Sequence[Wiring], trap: bool = False) -> None:
        super().__init__(wirings)
        self.files = Files()
        self.trap_overflow = trap
        self.jitter_s = 0.0  # each tick is late by up to this
        self.tick_cost_s = 0.0  # and holds off the next for this long
        self._now_s = self._until_s = self._paused_until_s = self._busy_until_s = 0.0
        # Duties on their way to a bridge, soonest first: when, which channel, and the duty.
        self._pending: list[tuple[float, int, float | None]] = []
        self._random = random.Random(1)
        self._turn = threading.Condition()
        self._waiting = self._closed = self._reading = False
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._live, daemon=True)
        self.chip = self._new_chip()

    @property
    def time_s(self) -> float:
        return self._now_s

    def run(self, duration_s: float) -> None:
        with self._turn:
            self._until_s, self._waiting = self._now_s + duration_s, False
            if self._thread.ident is None:
                self._thread.start()
            self._turn.notify_all()
            self._turn.wait_for(lambda: self._waiting or self._closed)
        if self._error:
            raise self._error

    def pause(self, duration_s: float) -> None:
        self._paused_until_s = self._now_s + duration_s

    def power_cycle(self) -> None:
        self.reset(whole_chip=True)
        self.chip.retained = self._new_chip().retained

    def reset(self, whole_chip: bool) -> None:
        old, self.chip = self.chip, self._new_chip()
        self.chip.retained = old.retained
        self.chip.levels = {} if whole_chip else dict(old.levels)
        self.resets += 1
        self._pending.clear()
        self.duties[:] = map(self.chip.duty, self.wirings)
        self.to_board.clear()

    def close(self) -> None:
        with self._turn:
            self._closed = True
            self._turn.notify_all()
        if self._thread.ident is not None:
            self._thread.join()

    def _await_output(self) -> None:
        """In one run that ends early, since each run costs two changes of thread."""
        self._reading = True
        try:
            self.run(READ_WAIT_S)
        finally:
            self._reading = False

    def _new_chip(self) -> Chip:
        return Esp32(self) if "esp32" in self.wiring.rig.board.chip else Rp2(self)

    # The rest runs on the board's thread.

    def _live(self) -> None:
        try:
            while not self._closed:
                try:
                    repl.boot(self.chip)
                except PowerLost:
                    continue
        except BaseException as error:  # a mistake in the simulator: show it to the caller
            self._error = error
        with self._turn:
            self._closed = True
            self._turn.notify_all()

    def outputs_changed(self, chip: Chip) -> None:
        if chip is self.chip:
            for channel, wiring in enumerate(self.wirings):
                due_s = self._now_s + wiring.motor.physics.delay_s
                bisect.insort(self._pending, (due_s, channel, chip.duty(wiring)), key=_WHEN)

    def spend(self, chip: Chip, duration_s: float, until_input: bool = False) -> None:
        end_s = self._now_s + duration_s
        while chip is self.chip and not self._closed:
            if self._reading and self.to_laptop:
                self._until_s = min(self._until_s, self._now_s + LATENCY_S)
            if self._now_s >= self._until_s:
                self._wait_for_turn()
                continue
            if until_input and self.to_board and self._now_s >= self._paused_until_s:
                return
            free_s = max(self._paused_until_s, self._busy_until_s)
            timer = min(chip.timers, key=lambda each: each.due_s, default=None)
            tick_s = max(timer.due_s + timer.late_s, free_s) if timer else math.inf
            end_s = max(end_s, self._paused_until_s)
            self._advance(min(end_s, tick_s, chip.watchdog_s, self._until_s))
            if self._now_s >= chip.watchdog_s:
                self.reset(chip.watchdog_resets_all)
            elif timer and self._now_s >= tick_s:
                timer.late_s = self.jitter_s and self._random.uniform(0, self.jitter_s)
                self._busy_until_s = self._now_s + self.tick_cost_s
                chip.tick(timer)
            elif self._now_s >= end_s:
                return
        raise PowerLost

    def _wait_for_turn(self) -> None:
        with self._turn:
            self._waiting = True
            self._turn.notify_all()
            self._turn.wait_for(lambda: not self._waiting or self._closed)

    def _advance(self, to_s: float) -> None:
        pending = self._pending
        while self._now_s < to_s:
            while pending and pending[0][0] <= self._now_s:
                _, channel, duty = pending.pop(0)
                self.duties[channel] = duty
            next_s = min(to_s, self._now_s + _LONGEST_STEP_S, pending[0][0] if pending else to_s)
            step_s, self._now_s = next_s - self._now_s, next_s
            if step_s > 1e-9:
                try:
                    self._advance_motor(step_s)
                except Exception as error:  # it is the caller's: the firmware must not catch it
                    self._error, self._closed = error, True
                    raise PowerLost from error
