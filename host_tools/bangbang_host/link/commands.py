"""From a command's meaning to its words on the wire."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

from bangbang_host.errors import BangbangError
from bangbang_host.link.frames import wire
from bangbang_host.rig import After, Limits, Model
from bangbang_host.rig.model import terms

_WORD_MAX = 2**31 - 1


@dataclass(frozen=True)
class Command:
    kind: int
    words: tuple[int, ...] = ()
    floats: tuple[float, ...] = ()
    needs: str = ""  # what it does that the first release of the firmware cannot


def joined(commands: Sequence[Command]) -> Command:
    """Motions of one kind, for one axis or for several in order.

    Zeros at the end need not be sent, and a short frame is read sooner.
    """
    length = len(commands[0].words)
    while length > 1 and not any(each.words[length - 1] for each in commands):
        length -= 1
    words = tuple(word for each in commands for word in each.words[:length])
    return replace(commands[0], words=words)


def move(
    target: int,
    limits: Limits,
    after: After | None,
    relative: bool = False,
    textbook: bool = False,
    end_speed: float = 0,
) -> Command:
    flags = wire.MOVE_RELATIVE * relative | wire.MOVE_TEXTBOOK * textbook
    words = target, flags, wire.AFTER.index(after), *_limit_words(limits)
    if end_speed:
        return Command(wire.MOVE, (*words, _speed_word(end_speed)), needs="an end speed")
    return Command(wire.MOVE, words)


def for_first_release(command: Command) -> Command:
    """It knows fewer commands, and wants all of a motion's words, and whole limits."""
    if command.needs:
        raise BangbangError(
            f"The board's firmware is too old for {command.needs}. Run `bangbang flash`."
        )
    if command.kind not in (wire.MOVE, wire.HOME):
        return command
    words = command.words + (0,) * (7 - len(command.words))
    whole = (max(round(-word / wire.FINE), 1) if word < 0 else word for word in words[3:])
    return replace(command, words=(*words[:3], *whole))


def run(speed: float, limits: Limits) -> Command:
    return Command(wire.RUN, (_speed_word(speed), 0, 0, *_limit_words(limits)), needs="run")


def follow(position: int, speed: float | None, limits: Limits, after: After | None) -> Command:
    whole = wire.NO_SPEED if speed is None else round(_speed_word(speed) / wire.FINE)
    words = position, whole, wire.AFTER.index(after), *_limit_words(limits)
    return Command(wire.FOLLOW, words, needs="follow")


def until_stalled(
    speed: float,
    limits: Limits,
    after: After | None,
    max_distance: int | None,
    timeout_s: float | None,
) -> Command:
    timeout_ms = math.ceil(min((timeout_s or 0) * 1000, _WORD_MAX))
    words = _speed_word(speed), max_distance or 0, wire.AFTER.index(after), *_limit_words(limits)
    return Command(wire.UNTIL_STALLED, (*words, timeout_ms), needs="run_until_stalled")


def home(direction: int, drive: float | None) -> Command:
    return Command(wire.HOME, (direction, math.ceil((drive or 0) * 1e6)))


def pulse(drive: float, ticks: int) -> Command:
    return Command(wire.PULSE, (round(drive * 1e6), ticks))


def try_model(model: Model, low: int, high: int) -> Command:
    stated = model.stated()
    count = max(terms.MODEL.index(name) for name in stated) + 1
    floats = tuple(float(stated.get(name) or 0) for name in terms.MODEL[:count])
    needs = "this machine's model" if count > terms.ALWAYS_STATED else ""
    return Command(wire.TRY_MODEL, (low, high), floats, needs)


def _limit_words(limits: Limits) -> list[int]:
    speed, accel, drive, current = astuple(limits)
    pairs = zip((speed, accel, None if drive == 1 else drive, current), wire.LIMITS, strict=True)
    return [wire.limit_word(value, one) for value, (_, one) in pairs]


def _speed_word(speed: float) -> int:
    """One that is too great for a word is still far too great for the motor, which says so."""
    size = round(min(abs(speed) * wire.FINE, _WORD_MAX))
    return int(math.copysign(max(size, speed != 0), speed))
