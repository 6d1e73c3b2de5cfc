"""Putting a model into a rig file, with the rest of the file kept as it was typed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bangbang_host.errors import BangbangError
from bangbang_host.rig.layout import MODEL_FIELDS, axis_names
from bangbang_host.rig.load import parse_rig
from bangbang_host.rig.model import Model
from bangbang_host.rig.new_file import new_rig_text
from bangbang_host.rig.table import Table
from bangbang_host.tables.text import SavedText, read_text, write_text


def write_model(path: str | Path, model: Model, axis: str | None = None) -> None:
    """Replace [model], or that of one axis, to 5 significant figures.

    A file that does not exist is created, with a Pico's default wiring.
    """
    path = Path(path)
    saved = read_text(path) if path.is_file() else SavedText(_default_text(path))
    top = Table.parse(saved.text, str(path))
    axis = _owner(top, axis)
    (top.table(axis) if axis else top).table("model")  # refuses a model that is not a section
    text = _with_model(saved.text, axis, _rounded(model, path))
    parse_rig(text, path)  # never write to what is not a rig file, nor leave one that will not load
    write_text(path, replace(saved, text=text))


def _default_text(path: Path) -> str:
    board, driver = "pico", "drv8833"
    return new_rig_text(
        parse_rig(f'board="{board}"\nbridge.driver="{driver}"', path), board, driver
    )


def _owner(top: Table, axis: str | None) -> str | None:
    """The axis that the model is for. It need not be named if there is only one."""
    names = top.get("axes", axis_names, ())
    if axis is None and len(names) < 2:
        return names[0] if names else None
    if axis is None or axis.lower() not in names:
        cure = f"Use --axis with one of: {', '.join(names)}." if names else "Leave --axis out."
        cause = f"no axis {axis!r}" if axis else "several axes"
        raise BangbangError(f"{top.source} is unchanged: it has {cause}. {cure}")
    return axis.lower()


def _rounded(model: Model, path: Path) -> dict[str, Any]:
    figures = {key: value for key, value in model.stated().items() if value is not None}
    for key, value in figures.items():
        try:
            figures[key] = MODEL_FIELDS[key](value if isinstance(value, bool) else f"{value:.5g}")
        except BangbangError as error:
            raise BangbangError(f"{path} is unchanged: the new {key} is unfit. {error}") from None
    return figures


def _spelling(table: Any, key: str) -> str | None:
    return next((str(each) for each in table if each.lower() == key), None)


def _with_model(text: str, axis: str | None, figures: dict[str, Any]) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    owner = axis and (_spelling(document, axis) or axis)
    parent: Any = document.get(owner, {}) if owner else document
    name = _spelling(parent, "model")
    if name is None and isinstance(parent, tomlkit.items.InlineTable):
        parent["model"] = figures
        return tomlkit.dumps(document)
    if name is None:
        gap = "\n" * (2 - min(2, len(text) - len(text.rstrip("\n"))))
        header = f"[{owner}.model]" if owner else "[model]"
        return f"{text}{gap}{header}\n{tomlkit.dumps(figures)}"
    table = parent[name]
    # The parser gives this table the comments above the next one. New keys go before those.
    body, closing = table.value.body if isinstance(table, tomlkit.items.Table) else [], []
    while body and body[-1][0] is None:
        closing.append(body.pop())
    spellings = {key.lower(): key for key in table}
    for key in spellings.keys() - figures.keys():
        if key in MODEL_FIELDS:
            del table[spellings[key]]
    for key, value in figures.items():
        table[spellings.get(key, key)] = value
    body.extend(reversed(closing))
    return tomlkit.dumps(document)
