"""The firmware's controller on a simulated motor, with no port or link between them."""

from collections.abc import Collection
from dataclasses import asdict, replace
from functools import cache
from typing import Any

import numpy as np

from bangbang_host.rig import load_rig
from bangbang_host.rig.model import Model
from bangbang_host.rig.plants import plant_for
from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.types import Limits, Rig
from bangbang_host.theory import Trajectory, optimum
from bangbang_host.virtual.micropython.interpreter import bare_interpreter
from bangbang_host.virtual.micropython.viper import signed
from bangbang_host.virtual.plant.wiring import Wiring
from bench.mishaps import FAULTS
from bench.score import BAND_COUNTS, EDGE_COUNTS, Score, Trace, score
from bench.truth import true_model

OFF, MOVING, SETTLING, HOLDING, STOPPING, PULSING, FAULT = range(7)
ENDED = OFF, HOLDING, FAULT
UNLIMITED = Limits()
_WATCH_S = 0.1  # after arrival, in case it leaves the band again


@cache
def _rig(name: str) -> Rig:
    return load_rig(name)


class Bench:
    """One axis. The model defaults to the truth; the shaft's zero is at `origin_count`."""

    def __init__(
        self,
        physics: Simulation,
        model: Model | None = None,
        rate_hz: int = 2_000,
        trap_overflow: bool = False,
        origin_count: int = 0,
    ) -> None:
        self.model, self.tick_s = model or true_model(physics), 1 / rate_hz
        self.wiring = Wiring(replace(_rig("wheel"), simulation=physics))
        self.motor = self.wiring.motor
        self.interpreter = bare_interpreter(trap_overflow)
        self.slots: Any = self.interpreter.load("bangbang.control.step")
        controller = self.interpreter.load("bangbang.control.controller").Controller(
            rate_hz, BAND_COUNTS
        )
        self.controller: Any = controller
        controller.set_model(asdict(self.model))
        self.port: Any = self.interpreter.load("bangbang.control.wiring").Wiring(controller)
        words = memoryview(self.port.words)
        self.clock_us, self.inputs, self.output = words[0:], words[1:], words[2:]
        self._origin_count, self._duty = origin_count, 0.0
        for slot in self.slots.RAW_COUNT, self.slots.POSITION:
            controller.s[slot] = signed(origin_count)

    def step(self) -> None:
        self.slots.control_step(self.port.state_at)

    @property
    def tripped(self) -> int:
        """The guards that have fired, as the step's bits."""
        return int(self.controller.s[self.slots.TRIPPED])

    def start(
        self, target: int, limits: Limits = UNLIMITED, hold: bool = True, textbook: bool = False
    ) -> None:
        """Command a move. No time passes."""
        raw, fields = signed(target + self._origin_count), vars(limits)
        controller = self.controller
        controller.draft(raw, controller.plan(raw, fields, textbook), hold, 0)
        controller.publish(controller.bit)

    def run(self, duration_s: float, until: Collection[int] = ()) -> Trace:
        """Tick for this long, or until the step is in one of these states."""
        controller, motor, slots = self.controller, self.motor, self.slots
        delay_s, model, rows = motor.physics.delay_s, self.model, []
        for tick in range(round(duration_s / self.tick_s)):
            controller.s[slots.RAW_COUNT] = signed(self.wiring.count() + self._origin_count)
            self.step()
            drive, state = controller.s[slots.DRIVE] / slots.ONE, controller.state
            rows.append(Trace.row(tick * self.tick_s, motor, drive, state))
            motor.advance(delay_s, self._duty)
            self._duty = model.duty(drive, controller.speed) if model.dead_zone else drive
            motor.advance(self.tick_s - delay_s, self._duty)
            self.clock_us[0] = signed(self.clock_us[0] + round(self.tick_s * 1e6))
            if state in until:
                break
        return Trace.of(self.tick_s, rows)

    def inject(self, fault: str) -> None:
        FAULTS[fault](self)

    def ideal(self, target: int, limits: Limits = UNLIMITED) -> Trajectory:
        """The true motor's optimum, from its true state."""
        motor = self.motor
        plant = plant_for(true_model(motor.physics), limits)
        return optimum(plant, motor.position_counts - target, motor.speed_counts_per_s)

    def move(self, target: int, limits: Limits = UNLIMITED, hold: bool = True) -> Score:
        """Move from wherever the shaft is, and score that against the true motor's optimum."""
        best = self.ideal(target, limits)
        self.start(target, limits, hold)
        trace = self.run(3 * best.time + 3, until=ENDED)
        arrival_s = trace.duration_s if trace.state[-1] in (OFF, HOLDING) else np.inf
        trace += self.run(_WATCH_S)
        ideal_s, fault = best.time_into_band(EDGE_COUNTS), "tripped" if self.tripped else ""
        return score(trace, target, ideal_s, arrival_s, fault, unavoidable_counts=best.overshoot)
