"""Which sections of a rig file speak for which axis, and which keys are out of place."""

import json
from collections.abc import Callable
from dataclasses import fields
from itertools import groupby
from typing import Any

from bangbang_host.errors import BangbangError
from bangbang_host.rig import values
from bangbang_host.rig.keys import KEYS
from bangbang_host.rig.model import Model
from bangbang_host.rig.simulation import Simulation
from bangbang_host.rig.table import Table

Sections = dict[str, Table]


def _readers(kind: type) -> dict[str, Callable[[Any], Any]]:
    return {
        each.name: values.flag if each.type is bool else values.number(*each.metadata["range"])
        for each in fields(kind)
    }


MODEL_FIELDS, SIMULATION_FIELDS = _readers(Model), _readers(Simulation)
_TOP_KEYS = ("format", "name", "board", "rate_hz", "tick", "axes")
_SECTIONS = {
    section: tuple(name.partition(".")[2] for name in names)
    for section, names in groupby(KEYS, lambda name: name.partition(".")[0])
} | {"model": tuple(MODEL_FIELDS), "simulation": tuple(SIMULATION_FIELDS)}
_HOMES = {key: f"under [{name}]" for name, keys in reversed(_SECTIONS.items()) for key in keys}
_HOMES |= dict.fromkeys(_TOP_KEYS, "at the top, above every [section]")


def read_axes(top: Table) -> dict[str | None, Sections]:
    """The sections of each axis, by name. A file that names no axes has one, under None."""
    names = top.get("axes", axis_names, ())
    _refuse_unlisted_axes(top, names)
    top.allow(*_TOP_KEYS, *_SECTIONS, *names, elsewhere=_HOMES)
    shared = {name: top.table(name) for name in _SECTIONS}
    for name, table in shared.items():
        backwards = {each: f"in [{each}.{name}], with the axis first" for each in names}
        table.allow(*_SECTIONS[name], elsewhere=_HOMES | backwards)
    return {name: _own_sections(top, name, shared) for name in names} or {None: shared}


def axis_names(value: Any) -> tuple[str, ...]:
    names = values.several(values.axis_name)(value)
    if not names:
        raise BangbangError('this names none. Write it like ["left", "right"], or leave it out.')
    for name in names:
        if name in (*_TOP_KEYS, *_SECTIONS, "axis"):
            raise BangbangError(f"{name!r} means something else in a rig file. Use another name.")
        if names.count(name) > 1:
            raise BangbangError(f"{name!r} is given twice. Give each axis a name of its own.")
    return names


def _refuse_unlisted_axes(top: Table, names: tuple[str, ...]) -> None:
    for key, value in top.values.items():
        is_axis = isinstance(value, dict) and any(part.lower() in _SECTIONS for part in value)
        if is_axis and key not in (*names, *_SECTIONS):
            listed = json.dumps([*names, key])
            top.fail(key, f"no such axis. Check its spelling, or write axes = {listed} at the top.")


def _own_sections(top: Table, axis: str, shared: Sections) -> Sections:
    homes = {key: home.replace("under [", f"under [{axis}.") for key, home in _HOMES.items()}
    own, parts = top.table(axis).allow(*_SECTIONS, elsewhere=homes), {}
    for name, keys in _SECTIONS.items():
        table = own.table(name).allow(*keys, elsewhere=homes)
        # A model's figures only make sense together, so they are never mixed from two places.
        parts[name] = table if name == "model" and table.values else table.over(shared[name])
    return parts
