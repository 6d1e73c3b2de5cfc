"""From a verb and its values to words on the wire, by the firmware's own table of verbs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

from bangbang_host.errors import BangbangError
from bangbang_host.link.frames import FAULT_NAMES, verbs, wire
from bangbang_host.rig import After, Limits, Model
from bangbang_host.rig.model import terms

NO_LIMITS = Limits()
MILLIONTHS = 1e6
_WORD_MAX = 2**31 - 1
_FIRST_RELEASE_WORDS = 7  # it takes a motion of this length, and of no other


class Verb(NamedTuple):
    """A row of the table."""

    kind: int
    module: str | None
    traits: int
    least_words: int
    fields: tuple[int, ...]

    @property
    def positional(self) -> list[int]:
        """The fields whose values are given in order. `limits` and `after` are given by name."""
        return [f for f in self.fields if f not in (verbs.LIMITS, verbs.AFTER, verbs.UNUSED)]


VERBS = {name: Verb(*row) for name, row in verbs.VERBS.items()}
_NAMES = {verb.kind: name for name, verb in VERBS.items()}


@dataclass(frozen=True)
class Command:
    kind: int
    words: tuple[int, ...] = ()
    floats: tuple[float, ...] = ()

    def has(self, trait: int) -> bool:
        return self.kind in _NAMES and bool(VERBS[_NAMES[self.kind]].traits & trait)


def _speed_word(speed: float) -> int:
    """One that is too great for a word is still far too great for the motor, which says so."""
    size = round(min(abs(speed) * wire.FINE, _WORD_MAX))
    return int(math.copysign(max(size, speed != 0), speed))


def _setpoint_speed_word(speed: float | None) -> int:
    return int(wire.NO_SPEED if speed is None else round(_speed_word(speed) / wire.FINE))


_WORD: dict[int, Callable[[Any], int]] = {
    verbs.WHOLE: int,
    verbs.POSITION: int,
    verbs.DISTANCE: lambda counts: counts or 0,
    verbs.SPEED: _speed_word,
    verbs.SETPOINT_SPEED: _setpoint_speed_word,
    verbs.SHARE: lambda share: round((share or 0) * MILLIONTHS),
    verbs.DURATION: lambda time_s: math.ceil(min((time_s or 0) * 1000, _WORD_MAX)),
    verbs.AFTER: wire.AFTER.index,
    verbs.FAULT: FAULT_NAMES.index,
    verbs.UNUSED: lambda _: 0,
}


def encode(
    name: str, *values: Any, limits: Limits = NO_LIMITS, after: After | None = None
) -> Command:
    """`values` are those of the verb's positional fields, in counts and seconds."""
    verb = VERBS[name]
    if len(values) != len(verb.positional):
        raise TypeError(f"{name} takes {len(verb.positional)} values, not {len(values)}")
    given, named = iter(values), {verbs.LIMITS: limits, verbs.AFTER: after, verbs.UNUSED: None}
    words: list[int] = []
    floats: list[float] = []
    for field in verb.fields:
        value: Any = named[field] if field in named else next(given)
        if field == verbs.MODEL:
            floats += _model_floats(value)
        else:
            words += _limit_words(value) if field == verbs.LIMITS else [_WORD[field](value)]
    return Command(verb.kind, tuple(words), tuple(floats))


def _limit_words(limits: Limits) -> list[int]:
    values = astuple(replace(limits, max_drive=0) if limits.max_drive == 1 else limits)
    return [wire.limit_word(v, one) for v, (_, one) in zip(values, wire.LIMITS, strict=True)]


def _model_floats(model: Model) -> list[float]:
    """Up to the last term that is stated. Zero stands for a term's default."""
    stated = model.stated()
    count = max(terms.MODEL.index(name) for name in stated) + 1
    return [float(stated.get(name) or 0) for name in terms.MODEL[:count]]


def joined(commands: Sequence[Command]) -> Command:
    """Commands of one kind, for one axis or for several in order.

    Zeros at the end of a motion need not be sent, and a short frame is read sooner.
    """
    first = commands[0]
    length = len(first.words)
    while first.has(verbs.MOTION) and length > 1 and not any(c.words[length - 1] for c in commands):
        length -= 1
    return replace(first, words=tuple(word for each in commands for word in each.words[:length]))


def for_first_release(command: Command) -> Command:
    """It knows fewer commands, and wants all of a motion's words, and whole limits."""
    missing = _FIRST_RELEASE_WORDS - len(command.words)
    if command.has(verbs.RECENT):
        raise too_old_for(_NAMES[command.kind])
    if missing < 0:
        raise too_old_for("an end speed")
    if len(command.floats) > terms.ALWAYS_STATED:
        raise too_old_for("this machine's model")
    if not command.has(verbs.MOTION):
        return command
    words, count = command.words + (0,) * missing, len(wire.LIMITS)
    whole = (max(round(-word / wire.FINE), 1) if word < 0 else word for word in words[-count:])
    return replace(command, words=(*words[:-count], *whole))


def too_old_for(what: str) -> BangbangError:
    return BangbangError(f"The board's firmware is too old for {what}. Run `bangbang flash`.")


def move(target: int, limits: Limits, after: After | None) -> Command:
    return encode("move", target, 0, 0, limits=limits, after=after)
