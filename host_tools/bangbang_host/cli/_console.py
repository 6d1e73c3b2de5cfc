"""What the commands print, and whether there is someone to ask."""

import json
import sys
from collections.abc import Mapping

import typer


def say(*lines: str, err: bool = False) -> None:
    """For text with names in it, which may be in any script."""
    from bangbang_host.views.summary import printable

    typer.echo("\n".join(map(printable, lines)), err=err)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_json_by_axis(values: Mapping[str, object]) -> None:
    """One axis needs no name."""
    print_json({"axes": values} if len(values) > 1 else next(iter(values.values())))


def on_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
