"""Numbers the fields of the tables."""

import typing
from collections.abc import Iterable
from typing import Any

from generator import Refusal


def fields(table: type) -> dict[str, Any]:
    """Each field's kind: `int`, the class of a table that it points to, or a list's length."""
    hints = typing.get_type_hints(table, include_extras=True)
    return {
        name: typing.get_args(kind)[1] if typing.get_origin(kind) else kind
        for name, kind in hints.items()
    }


def slots(table: type) -> list[tuple[str, int]]:
    """Each field's name in capitals and its number, and last the table's length."""
    numbered, slot = [], 0
    for name, kind in fields(table).items():
        numbered.append((name.upper(), slot))
        slot += kind if isinstance(kind, int) else 1
    return [*numbered, (f"{table.__name__.upper()}_WORDS", slot)]


def all_slots(tables: Iterable[type], constants: Iterable[str] = ()) -> dict[str, int]:
    """Slots and constants become names in one module, so no two may be alike."""
    owners = dict.fromkeys(constants, "a constant")
    numbers = {}
    for table in tables:
        owner = f"a field of {table.__name__}"
        for name, slot in slots(table):
            if name in owners:
                raise Refusal(f"{name} names both {owners[name]} and {owner}. Rename one.")
            owners[name], numbers[name] = owner, slot
    return numbers
