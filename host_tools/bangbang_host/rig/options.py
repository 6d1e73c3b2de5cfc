"""A position as people give it, checked and turned into counts."""

from bangbang_host.errors import BangbangError
from bangbang_host.rig.types import Scale
from bangbang_host.rig.units import parse_position

Quantity = float | str  # counts, or text with a unit such as "90 deg"
_LONGEST_COUNTS = 2**31 - 1


def whole_counts(position: Quantity, scale: Scale) -> int:
    counts = parse_position(position, scale)
    if not -_LONGEST_COUNTS - 1 <= counts <= _LONGEST_COUNTS:
        raise BangbangError(f"{position} is beyond the counter's 32 bits. Check its unit.")
    return round(counts)
