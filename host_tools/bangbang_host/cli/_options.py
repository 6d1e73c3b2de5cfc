"""Declaring options: one at a time, or as a dataclass of those that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str | None, text: str, *flags: str, panel: str | None = None) -> Any:
    """Its help says in words what the default is."""
    return typer.Option(
        *flags, metavar=metavar, help=text, show_default=False, rich_help_panel=panel
    )


Json = Annotated[bool, option(None, "Print JSON.", "--json")]
Out = Annotated[Path | None, option("FILE", "The run file; by default, the next run-NNN.csv.")]
AxisName = Annotated[
    str | None, option("NAME", "One axis of a rig that has several, such as left.")
]
Seconds = Annotated[
    float | None, option("SECONDS", "How long, by the board's clock; by default, until Ctrl-C.")
]


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """Typer wants a parameter for each option. So each dataclass's fields follow the command's."""
    own = _parameters(command)
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    spread = [each for each in own if each.name not in groups]
    spread += [each for group in groups.values() for each in _parameters(group)]

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{each.name: given.pop(each.name) for each in fields(group)})
        command(**given)

    vars(gathering)["__signature__"] = inspect.Signature(spread)
    gathering.__annotations__ = {each.name: each.annotation for each in spread}
    return gathering


def _parameters(function: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(function, eval_str=True).parameters.values())
