"""The hardware that axes share (Board) and that each owns (Port). A chip subclasses both."""

import time

from machine import Pin

from ..board.tripwire import Tripwire
from ..control.command import words_of
from ..control.controller import Controller
from ..control.wiring import Wiring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Board:
    """One tick for all axes, the watchdog, the stored faults, and room on the link."""

    most_axes = 4
    most_tick_share = 0.6  # of the period; the link and the user's program need the rest
    direct = False  # the tick comes straight from the vector table, and not through a Timer
    link_bytes_per_s = 0  # what the link can carry, if there is a fixed limit
    needs_acks = False  # the link has room only while the laptop is heard from
    entry_cost_us = 0  # what a tick costs beyond its rehearsed steps
    cold_cost_us = 0  # and what it may add, when the cache holds nothing that it needs

    if TYPE_CHECKING:  # what a chip provides

        def _start_timer(self) -> None: ...
        def stop(self) -> None:
            """Stop the tick."""

        def _reschedule(self) -> None:
            """Follow a change of `ticking`, from the next tick on. Allocates nothing."""

        def _watch(self) -> None: ...
        def _unwatch(self) -> None: ...
        def remember(self, unit: int, code: int) -> None:
            """Keep an axis's fault code through a reset. Works with the heap locked."""

        def recall(self, unit: int) -> int: ...
        def room_bytes(self) -> int:
            """How much may be written to the laptop now without delaying a tick."""

        def idle(self) -> None:
            """Wait a millisecond or two."""

    def __init__(self, settings: dict) -> None:
        self.period_us = 1_000_000 // settings["rate_hz"]
        self.ports: list = []  # every open one
        self.ticking: list = []  # those that the tick steps; replaced, never changed in place
        self.published = words_of(1)  # a bit for each axis, which says what command it obeys
        self.tick_cost_us = 0
        self._tripwire = Tripwire(self._halt)

    def wrote(self, size_bytes: int) -> None:
        """This much has been written to the laptop."""

    def heard(self) -> None:
        """A sound frame has come from the laptop."""

    def any_armed(self) -> bool:
        for port in self.ports:  # noqa: SIM110 (a generator would allocate)
            if port.armed:
                return True
        return False

    def _halt(self) -> None:
        for port in self.ports:
            if port.armed:
                port.on_program_end()

    def _set_armed(self, port: "Port", armed: bool) -> None:
        """The watchdog and the tripwire are on while any axis is armed."""
        port.armed = False
        if not self.any_armed():
            self._tripwire.listen(armed)
            if armed:
                self._watch()
            else:
                self._unwatch()
        port.armed = armed

    def _leave(self, port: "Port") -> None:
        self.ticking = [other for other in self.ticking if other is not port]
        if not self.ticking:
            self.stop()
        self._reschedule()

    def _join(self, port: "Port") -> None:
        ticking = self.ticking + [port]  # noqa: RUF005 (no unpacking here)
        cost_us = self.entry_cost_us + sum(each.step_cost_us for each in ticking)
        needed_us = max(cost_us / self.most_tick_share, cost_us + self.cold_cost_us)
        if needed_us > self.period_us:
            most = int(1_000_000 / needed_us)
            raise ValueError(f"a tick takes {cost_us} us. Set rate_hz under {most}.")
        port._unschedule()
        self.ticking, self.tick_cost_us = ticking, cost_us
        self._reschedule()
        port.wiring.count_ticks_with(ticking[0].wiring)

    def _restart(self) -> None:
        """Not under an armed axis, which would lose a tick."""
        if not self.any_armed():
            self.stop()
            for port in self.ticking:
                port._unschedule()
            self._start_timer()


class Port:
    """One axis's bridge, decoder and switches. `unit` numbers its decoder and its stored fault."""

    full_duty: int  # the level at which an input is always high
    _latch_us: int  # how long PWM takes to show a new level

    if TYPE_CHECKING:  # what a chip provides

        def start_counting(self) -> None: ...
        def illegal_transitions(self) -> int | None:
            """How often both encoder lines have changed at once. None if the chip cannot tell."""

        def step_counter(self, step_pin: int, dir_pin: int) -> Any:
            """Counts rising edges of step, up while dir is high. It has `read` and `close`."""

        def _unschedule(self) -> None:
            """Let the next tick be on time, whenever it comes."""

        def _rehearse(self) -> None:
            """Run this axis's share of one tick."""

        def _connect(self, on: bool) -> None:
            """Give the step the bridge, or take it away."""

        def _hold(self, levels: list) -> None: ...
        def _close(self) -> None: ...

    def __init__(self, board: Board, unit: int, settings: dict, controller: Controller) -> None:
        self.board, self.unit, self.controller = board, unit, controller
        controller.share(board.published, unit)
        self.bridge_pins, self.encoder_pins = settings["bridge_pins"], settings["encoder_pins"]
        self._inputs = [Pin(pin, Pin.OUT, value=0) for pin in self.bridge_pins]
        self._enabled: list | tuple = ()  # the enable pins that it needs high
        self._enable_pins = settings["enable_pins"]
        self._enables = [Pin(pin, Pin.OUT, value=self._is_needed(pin)) for pin in self._enable_pins]
        self._bridge = settings["bridge"]
        self._resting = self._bridge["forward_off"]
        self.armed = False
        self.on_replaced: Callable = self.close  # a newer axis wants this bridge
        self.on_program_end: Callable = int  # while armed; the heap may be locked
        pins = settings["min_switch_pin"], settings["max_switch_pin"], settings["estop_pin"]
        self.switches = [None if pin is None else Pin(pin, Pin.IN, Pin.PULL_UP) for pin in pins]
        self.encoder = [Pin(pin, Pin.IN, Pin.PULL_UP) for pin in self.encoder_pins]
        self.switch_bits = [0, 0, 0]  # in the word that the step watches
        self.wiring = Wiring(controller)
        self.words = self.wiring.words

    def set_output(self, reverse: bool, dead_zone: float) -> None:
        drop = self.controller.tuning.drop
        self.wiring.set_output(self._bridge, self._highs(), reverse, dead_zone, drop)

    def _highs(self) -> list:
        return [self.full_duty] * 2

    def start(self) -> None:
        """Join the tick, or restart it; ValueError if the board could not keep it up."""
        if self not in self.board.ticking:
            self.step_cost_us = min(self._time_step() for _ in range(4))
            self.board._join(self)
        self.board._restart()

    def _time_step(self) -> int:
        self._unschedule()
        started = time.ticks_us()
        self._rehearse()
        return time.ticks_diff(time.ticks_us(), started)

    def arm(self) -> None:
        """Give the bridge to the step, which must be off, and start the watchdog."""
        self.release(False)
        self._connect(True)
        self.board._set_armed(self, True)

    def release(self, coast: bool) -> None:
        """Take the bridge from the step, and stop the watchdog. Works with the heap locked."""
        self._connect(False)
        coast = coast and self._bridge["coast"] is not None
        self._resting = self._bridge["coast" if coast else "forward_off"]
        if coast:
            self._enable(False)
        self._hold(self._resting)
        time.sleep_us(self._latch_us)  # until the PWM has taken the new levels
        if not coast:
            self._enable(True)
        if self.armed:
            self.board._set_armed(self, False)

    def _enable(self, on: bool) -> None:
        """Two bridges on one chip may share an enable, which stays high while either needs it."""
        self._enabled = self._enable_pins if on else ()
        for i in range(len(self._enables)):
            self._enables[i].value(self._is_needed(self._enable_pins[i]))

    def _is_needed(self, enable_pin: int) -> bool:
        for port in self.board.ports:  # noqa: SIM110 (a generator would allocate)
            if enable_pin in port._enabled:
                return True
        return False

    def remember(self, code: int) -> None:
        self.board.remember(self.unit, code)

    def recall(self) -> int:
        return self.board.recall(self.unit)

    def close(self) -> None:
        """Leave the bridge at rest on plain outputs, which a soft reset does not disturb."""
        if self in self.board.ports:
            self.board._leave(self)
            for pin, level in zip(self._inputs, self._resting):  # noqa: B905 (no strict here)
                pin.init(Pin.OUT, value=level)
            self._close()
            self.board.ports.remove(self)
