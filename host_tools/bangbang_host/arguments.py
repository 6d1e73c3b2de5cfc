"""What people ask of an axis, checked and turned into counts before anything is sent."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypedDict

from bangbang_host.errors import BangbangError
from bangbang_host.link.commands import MILLIONTHS, VERBS, Command, encode
from bangbang_host.link.frames import verbs, wire
from bangbang_host.link.messages import Status
from bangbang_host.rig import After, Limits, Rig, Scale, parse_accel, parse_share, parse_speed
from bangbang_host.rig.options import Quantity, whole_counts
from bangbang_host.rig.plants import plant_for
from bangbang_host.theory import optimum

_TEXTBOOK_SPARE_S = 0.1


class LimitOptions(TypedDict, total=False):
    """These tighten the rig's own limits."""

    max_speed: Quantity | None
    max_accel: Quantity | None
    max_drive: Quantity | None
    max_current: Quantity | None


class EndOptions(LimitOptions, total=False):
    after: After | None


class LineOptions(EndOptions, total=False):
    out: str | Path | None


class PassOptions(LineOptions, total=False):
    law: Literal["default", "textbook"]
    end_speed: Quantity | None


Options = Mapping[str, Any]


def command(verb: str, rig: Rig | None, options: Options, **given: Any) -> Command:
    """`given` has the verb's positional fields in order, under the names that the user knows."""
    fields = zip(VERBS[verb].positional, given.items(), strict=True)
    values = [_checked(field, name, value, rig) for field, (name, value) in fields]
    return encode(verb, *values, limits=limits(options, rig, verb), after=options.get("after"))


def _checked(field: int, name: str, given: Any, rig: Rig | None) -> Any:
    if field == verbs.POSITION:
        return counts(given, rig)
    if field == verbs.SPEED or (field == verbs.SETPOINT_SPEED and given is not None):
        return speed(given, rig)
    if given is None:
        return None
    if field == verbs.SHARE:  # rounded up, since zero on the wire asks for the default
        return math.ceil(parse_share(given) * MILLIONTHS) / MILLIONTHS
    if field == verbs.DISTANCE:
        return _positive(name, given, counts(given, rig))
    return _positive(name, given, given) if field == verbs.DURATION else given


def move(to: Quantity, relative: bool, rig: Rig | None, options: Options, kind: type) -> Command:
    """`kind` is the class of the options that this move may have."""
    _refuse_others(options, kind, "a move" if kind is PassOptions else "a move of several axes")
    if (law := options.get("law", "default")) not in ("default", "textbook"):
        raise BangbangError(f"There is no law {law!r}. Use default or textbook.")
    flags = verbs.RELATIVE * relative | verbs.TEXTBOOK * (law == "textbook")
    end_speed = options.get("end_speed") or 0
    return command("move", rig, _shared(options), to=to, flags=flags, end_speed=end_speed)


def _shared(options: Options) -> Options:
    """Those of a move's options that other verbs have too."""
    return {key: value for key, value in options.items() if key in EndOptions.__annotations__}


def _refuse_others(options: Options, kind: type, what: str) -> None:
    if unknown := options.keys() - kind.__annotations__.keys():
        raise TypeError(f"{what} has no option {min(unknown)!r}")


def limits(options: Options, rig: Rig | None, verb: str) -> Limits:
    """Also refuses any option that this verb does not take, or that makes no sense."""
    _refuse_others(options, EndOptions if verbs.AFTER in VERBS[verb].fields else LimitOptions, verb)
    if options.get("after") not in wire.AFTER:
        raise BangbangError(f"after cannot be {options['after']!r}. Use hold, brake or coast.")

    def limit(key: str, parse: Callable[[Quantity], float]) -> float | None:
        name, given = key.replace("_", " "), options.get(key)
        try:
            value = None if given is None else parse(given)
        except BangbangError as error:
            raise BangbangError(f"{name}: {error}") from None
        return None if value is None else _positive(name, given, value)

    return Limits(
        limit("max_speed", partial(parse_speed, scale=_scale(rig))),
        limit("max_accel", partial(parse_accel, scale=_scale(rig))),
        limit("max_drive", parse_share) or 1.0,
        limit("max_current", lambda given: parse_share(given, 2.0)),
    )


def _positive(name: str, given: object, value: float) -> float:
    if not 0 < value < math.inf:
        raise BangbangError(f"{name}: {given} allows no motion. Give a positive number.")
    return value


def _scale(rig: Rig | None) -> Scale:
    return rig.scale if rig else Scale()


def counts(position: Quantity, rig: Rig | None) -> int:
    return whole_counts(position, _scale(rig))


def speed(given: Quantity, rig: Rig | None) -> float:
    """The board judges whether it can be reached."""
    try:
        return parse_speed(given, _scale(rig))
    except BangbangError as error:
        raise BangbangError(f"{error}{_top_speed(rig)}") from None


def _top_speed(rig: Rig | None) -> str:
    if not (rig and rig.model):
        return ""
    model = rig.model
    share = rig.limits.max_drive - model.friction - abs(model.load)
    free = model.accel_counts_per_s2 * (model.time_constant_s or math.inf) * share
    top = min(free, rig.limits.max_speed_counts_per_s or math.inf)
    return f" The top speed is about {top:,.0f} counts/s." if 0 < top < math.inf else ""


def direction(given: int) -> int:
    if given not in (-1, 1):
        raise BangbangError(f"There is no direction {given!r}. Use -1 or 1.")
    return int(given)


def textbook_end_tick(begun: Status, options: Options, rig: Rig | None) -> float:
    """The paper's bare law never settles, so its move is ended after twice the optimum."""
    if not (rig and rig.model):
        return math.inf
    asked = limits(_shared(options), rig, "move")
    plants = (plant_for(rig.model, each) for each in (asked, rig.limits))
    time_s = max(optimum(p, begun.position_counts - begun.target_counts).time for p in plants)
    return begun.tick + (2 * time_s + _TEXTBOOK_SPARE_S) * begun.rate_hz
