"""Whether the pins of a rig's axes can do their jobs on its board, all at once."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from bangbang_host.rig.hardware import load_chip
from bangbang_host.rig.keys import KEYS
from bangbang_host.rig.types import Board, Rig

# One wire may serve several axes in these jobs: a bridge for two motors has one sleep pin, and
# both sides of a gantry take the same steps.
_SHAREABLE = ("bridge.enable_pins", "switches.estop", "input.step", "input.dir", "input.enable")


class PinFault(NamedTuple):
    channel: int
    key: str  # as in the rig file, without the axis
    problem: str  # the cause and the cure


class _Use(NamedTuple):
    rig: Rig
    key: str
    pin: int
    role: str

    @property
    def full_key(self) -> str:
        return f"{self.rig.axis}.{self.key}" if self.rig.axis else self.key

    @property
    def pin_name(self) -> str:
        return pin_name(self.rig.board, self.pin)

    def fault(self, problem: str) -> PinFault:
        return PinFault(self.rig.channel, self.key, problem)


def pin_name(board: Board, pin: int) -> str:
    return f"{load_chip(board.chip).pin_prefix}{pin}"


def pin_warnings(rig: Rig) -> list[str]:
    """One line for each pin, of any axis, that can work but may need care."""
    return [
        f"{use.full_key}: {use.pin_name} {rule.because}."
        for use in _uses(rig)
        for rule in rig.board.pin_rules
        if use.pin in rule.numbers and use.role in rule.warn
    ]


def pin_faults(rig: Rig) -> Iterator[PinFault]:
    """Each thing, in any axis, that cannot work. Only the first is sure to be a cause."""
    yield from _surplus_enables(rig)
    yield from _unfit_or_taken(rig)
    yield from _pwm_clashes(rig)
    yield from _too_few_counters(rig)


def free_pins(rig: Rig, role: str) -> list[int]:
    """The pins that no axis uses, and that need not even a warning."""
    barred = {use.pin for use in _uses(rig)}
    for rule in rig.board.pin_rules:
        if role in rule.refuse + rule.warn:
            barred.update(rule.numbers)
    if rig.board.bridge:
        barred.update(p for each in rig.board.sockets for p in each.bridge_pins + each.encoder_pins)
    return [pin for pin in range(load_chip(rig.board.chip).last_pin + 1) if pin not in barred]


def _uses(rig: Rig) -> list[_Use]:
    uses = []
    for axis in rig.axes:
        for name, key in KEYS.items():
            if key and key.role and (given := key.value_in(axis)) is not None:
                pins = [given] if isinstance(given, int) else given
                uses += [_Use(axis, name, pin, key.role) for pin in pins]
    return uses


def _surplus_enables(rig: Rig) -> Iterator[PinFault]:
    for axis in rig.axes:
        if len(axis.enable_pins) > len(axis.driver.enables):
            names = " and ".join(axis.driver.enables)
            has = f"only {names}. Give no more pins" if names else "no enable pin. Leave this out"
            yield PinFault(axis.channel, "bridge.enable_pins", f"the {axis.driver.name} has {has}.")


def _unfit_or_taken(rig: Rig) -> Iterator[PinFault]:
    taken: dict[int, _Use] = {}
    for use in _uses(rig):
        cause, first = _unfit(rig.board, use.pin, use.role), taken.setdefault(use.pin, use)
        shared = first.key == use.key and use.key in _SHAREABLE and first.rig is not use.rig
        if first is not use and not shared:
            cause = f"is already used in {first.full_key}"
        if cause:
            yield use.fault(f"{use.pin_name} {cause}. {_cure(use)}")


def _unfit(board: Board, pin: int, role: str) -> str | None:
    if pin > load_chip(board.chip).last_pin:
        return "is not a pin of this chip (pins go by GPIO number, not by place on the header)"
    rules = (rule for rule in board.pin_rules if pin in rule.numbers and role in rule.refuse)
    return next((rule.because for rule in rules), None)


def _pwm_channel(pin: int) -> int:
    """On an RP2040 or RP2350. An even channel and the next make a slice, with one frequency."""
    return pin % 16 if pin < 32 else 16 + pin % 8


def _pulsed(rig: Rig) -> list[_Use]:
    """The pins that carry PWM, on a chip where the pin decides the PWM channel."""
    if not load_chip(rig.board.chip).pwm_by_pin:
        return []
    return [
        _Use(axis, "bridge.pins", pin, "output")
        for axis in rig.axes
        for pin, pulsed in zip(axis.bridge_pins, axis.driver.pulsed, strict=True)
        if pulsed
    ]


def _pwm_clashes(rig: Rig) -> Iterator[PinFault]:
    for first, second in combinations(_pulsed(rig), 2):
        one, other = _pwm_channel(first.pin), _pwm_channel(second.pin)
        slower, faster = sorted((first.rig.pwm_hz, second.rig.pwm_hz))
        both = f"{second.pin_name} and {first.pin_name} in {first.full_key}"
        if one == other:
            cause = f"{both} share a PWM channel, so each would copy the other"
            yield second.fault(f"{cause}. {_cure(second)}")
        elif one // 2 == other // 2 and slower != faster:
            cause = f"{both} share a PWM slice, which has one frequency"
            cure = f"Give both axes the same pwm_hz, such as {slower}."
            yield PinFault(second.rig.channel, "bridge.pwm_hz", f"{cause}. {cure}")


def _too_few_counters(rig: Rig) -> Iterator[PinFault]:
    counters = load_chip(rig.board.chip).pulse_counters
    stepped = [axis for axis in rig.axes if axis.input]
    if counters is not None and stepped and len(rig.axes) + len(stepped) > counters:
        cause = f"the {rig.board.name} has {counters} pulse counters"
        needs = "each encoder and each step input takes one"
        yield PinFault(stepped[-1].channel, "input.step", f"{cause}, and {needs}. Use fewer axes.")


def _cure(use: _Use) -> str:
    free = free_pins(use.rig, use.role)
    if use.key == "bridge.pins":
        others = (each.pin for each in _pulsed(use.rig) if each.pin != use.pin)
        busy = set(map(_pwm_channel, others))
        free = [pin for pin in free if _pwm_channel(pin) not in busy]
    if not free:
        return "Use another pin."
    return f"Move that wire to a free pin, such as {min(free, key=lambda p: abs(p - use.pin))}."
