"""The `bangbang` command: one module a command, each with a function of the same name.

So that --help starts at once, a command module imports anything heavy inside its function, or takes
it from `bangbang_host`, which imports on first use.
"""

import importlib
import sys
import textwrap
from types import ModuleType

import typer

from bangbang_host.cli._options import with_groups_spread
from bangbang_host.errors import BangbangError

_COMMANDS = {
    "First move": ("demo", "init", "flash", "calibrate", "move"),
    "More motion": ("run", "follow", "home", "zero"),
    "The board": ("status", "stop", "clear", "log", "scope", "doctor"),
    "Runs and theory": ("validate", "report", "plan", "identify"),
}


def _load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def _overview() -> str:
    """Typer's own would import Rich, which doubles the time to start."""
    lines = [
        "Usage: bangbang COMMAND [OPTIONS]\n",
        "Move a motor to its target in the least time that physics allows, and prove it.",
    ]
    for title, names in _COMMANDS.items():
        lines.append(f"\n{title}:")
        for name in names:
            summary = getattr(_load(name), name).__doc__.splitlines()[0]
            lines.append(textwrap.fill(f"  {name:11}{summary}", 80, subsequent_indent=" " * 13))
    lines.append("\n`bangbang COMMAND -h` lists a command's options. --version gives the version.")
    return "\n".join(lines)


def _version() -> str:
    from importlib.metadata import version

    return version("bangbang")


def _build(chosen: str) -> typer.Typer:
    """With only the chosen command, or with all, to suggest one for a misspelling."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(lambda: None)
    names = [name for group in _COMMANDS.values() for name in group]
    for name in [chosen] if chosen in names else names:
        module = _load(name)
        settings = getattr(module, "CONTEXT_SETTINGS", None)
        app.command(context_settings=settings)(with_groups_spread(getattr(module, name)))
    return app


def main(args: list[str] | None = None) -> int:
    """Run a command and return its exit code."""
    args = sys.argv[1:] if args is None else args
    if not args or args[0] in ("--help", "-h"):
        print(_overview())
        return 0 if args else 2
    if args[0] in ("--version", "-V"):
        print(f"bangbang {_version()}")
        return 0
    if args[0] == "help":  # as git and pip have taught people to ask
        return main([*args[1:2], "--help"])
    try:
        return int(_build(args[0])(args, prog_name="bangbang", standalone_mode=False) or 0)
    except BangbangError as error:
        message, code = str(error), 1
    except typer.TyperException as error:
        message, code = f"{error.format_message()} Add --help to see the options.", 2
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        message, code = f"{cause}. Check the path and its permissions.", 1
    except (typer.Abort, KeyboardInterrupt):
        message, code = "Interrupted.", 130
    print(" ".join(message.splitlines()), file=sys.stderr)
    return code
