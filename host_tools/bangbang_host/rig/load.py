"""From a rig file to a checked Rig."""

from dataclasses import replace
from pathlib import Path

from bangbang_host.errors import BangbangError
from bangbang_host.paths import BOARDS
from bangbang_host.rig import values
from bangbang_host.rig.hardware import load_board
from bangbang_host.rig.layout import read_axes
from bangbang_host.rig.pins import pin_faults
from bangbang_host.rig.sections import read_axis
from bangbang_host.rig.table import Table
from bangbang_host.rig.types import Rig, join_axes
from bangbang_host.tables.text import read_text


def example_rigs() -> list[str]:
    """The names of the rigs that ship with bangbang."""
    return sorted(path.stem for path in (BOARDS / "rigs").glob("*.toml"))


def example_text(name: str) -> str:
    """An example rig's file."""
    if name.lower() not in example_rigs():
        raise BangbangError(f"{name!r} is no example rig. Use one of: {', '.join(example_rigs())}.")
    return read_text(BOARDS / "rigs" / f"{name.lower()}.toml").text


def load_rig(name_or_path: str | Path = "rig.toml") -> Rig:
    """The rig in a file or, where there is no such file, the example rig of that name."""
    path, name = Path(name_or_path), str(name_or_path).lower()
    if path.is_file():
        return parse_rig(read_text(path).text, path)
    if name in example_rigs():
        return parse_rig(example_text(name), Path(name), shipped=True)
    if (renamed := Path(f"{path}.txt")).is_file():  # Notepad does this
        raise BangbangError(f"There is no {path}, but there is {renamed}. Rename it.")
    if path == Path("rig.toml"):
        raise BangbangError(
            "There is no rig.toml here. Run `bangbang init` to write one, "
            "or try an example with --rig gearmotor."
        )
    raise BangbangError(
        f"There is no rig file {str(name_or_path)!r}. Check the path, "
        f"or name an example rig: {', '.join(example_rigs())}."
    )


def parse_rig(text: str, path: Path, shipped: bool = False) -> Rig:
    """The rig that `text` would describe if it were saved at `path`: its first axis."""
    top = Table.parse(text, str(path))
    sections = read_axes(top)
    names, parts = [name for name in sections if name], list(sections.values())
    board = top.need("board", lambda name: load_board(values.words(name), path.parent))
    sockets = top.get("axes", lambda _: board.sockets_for(names), board.sockets[:1])
    axes = [
        replace(read_axis(top, own, board, socket, path), path=None if shipped else path)
        for own, socket in zip(parts, sockets, strict=True)
    ]
    rig = join_axes(dict(zip(names, axes, strict=True))) if names else axes[0]
    for channel, key, problem in pin_faults(rig):
        section, name = key.split(".")
        parts[channel][section].fail(name, problem)
    return rig
