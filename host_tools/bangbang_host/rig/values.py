"""Readers for single values: each takes what was typed, and returns it checked."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from bangbang_host.errors import BangbangError
from bangbang_host.rig.table import nearest
from bangbang_host.rig.units import parse_length, parse_number

_T = TypeVar("_T")


def number(
    low: float, high: float, parse: Callable[[Any], float] = parse_number, unit: str = ""
) -> Callable[[Any], float]:
    def read(value: Any) -> float:
        result = parse(value)
        if not low <= result <= high:
            raise BangbangError(
                f"{result:.10g}{unit} is out of range. Use {low:.10g} to {high:.10g}{unit}."
            )
        return result

    return read


counts_per_rev = number(1, 1e8)
distance_per_count = number(1e-9, 1, parse_length, " m")


def integer(low: int, high: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        result = number(low, high)(value)
        if result != int(result):
            raise BangbangError(f"{value!r} is not a whole number. Use {round(result)}.")
        return int(result)

    return read


def counts_per_step(value: Any) -> float:
    if abs(counts := number(-1000, 1000)(value)) < 0.001:
        raise BangbangError("a step this small moves nothing. Use 0.001 or more.")
    return counts


def flag(value: Any) -> bool:
    if str(value).strip().lower() not in ("true", "false"):
        raise BangbangError(f"{value!r} is neither true nor false. Write one of them.")
    return str(value).strip().lower() == "true"


def words(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or re.search(r"[\0-\x1f\x7f]", value):
        raise BangbangError(f"{value!r} is not a line of text. Write some, in quotes.")
    return value.strip()


def one_of(choices: Iterable[str]) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        word = words(value).lower()
        if word not in choices:
            raise BangbangError(f"{value!r} is not a choice. {nearest(word, choices)}")
        return word

    return read


def pin(value: Any) -> int:
    match = re.fullmatch(r"(?:gpio|gp|io)?[ _]?([0-9]{1,3})", str(value).strip().lower())
    if match is None:
        raise BangbangError(f'{value!r} is not a pin. Write its GPIO number, like 6 or "GP6".')
    return int(match[1])


def several(read: Callable[[Any], _T]) -> Callable[[Any], tuple[_T, ...]]:
    """A list, in which a lone value counts as a list of one."""
    return lambda value: tuple(map(read, value if isinstance(value, list) else [value]))


def pair(read: Callable[[Any], _T]) -> Callable[[Any], tuple[_T, _T]]:
    def read_pair(value: Any) -> tuple[_T, _T]:
        if not isinstance(value, list) or len(value) != 2:
            raise BangbangError(f"{value!r} is not a pair. Give exactly two, as [first, second].")
        return read(value[0]), read(value[1])

    return read_pair


def bridge_pins(value: Any) -> tuple[int, int]:
    if isinstance(value, list) and len(value) == 3:
        raise BangbangError(
            "give only IN1 and IN2 here, and the third wire (ENA or PWMA) as the enable pin. "
            "It then stays high and the pulses go on IN1 and IN2, so that the bridge brakes."
        )
    return pair(pin)(value)


def axis_name(value: Any) -> str:
    name = words(value).lower()
    if not re.fullmatch("[a-z][a-z0-9_]{0,15}", name):
        raise BangbangError(
            f"{value!r} cannot name an axis. Use up to 16 of a to z, digits and _, "
            "with a letter first."
        )
    return name


def tick_rate(value: Any) -> int:
    rate_hz = integer(500, 20_000)(value)
    if 1_000_000 % rate_hz:
        exact = (hz for hz in range(500, 20_001) if 1_000_000 % hz == 0)
        closest = min(exact, key=lambda hz: abs(hz - rate_hz))
        raise BangbangError(
            f"a tick at {rate_hz} Hz is not a whole number of microseconds. Use {closest}."
        )
    return rate_hz
