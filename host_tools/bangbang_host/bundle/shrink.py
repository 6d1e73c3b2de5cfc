"""Takes the names out of the firmware before it is compiled.

MicroPython keeps every name on the heap, and inlines a constant only within its own module. Left
in, they would take about a fifth more memory. What cannot be shown safe to change stays as it is,
and code that hides its use of names is refused.
"""

import ast
import re
from collections.abc import Iterator

from bangbang_host.bundle import _start_up
from bangbang_host.bundle._constants import inline_constants
from bangbang_host.bundle._names import shorten_arguments, shorten_private_names, untraceable_calls
from bangbang_host.bundle._package import bindings, nodes, strings, walk
from bangbang_host.bundle._unused import drop_unused, names_read

_LONG_KEY = re.compile(r"[a-z]\w{10,}")
_PUBLIC = "__init__.py", "axis.py", "axes.py", "faults.py"  # users pass their arguments by keyword
_REFLECTION = "eval", "exec", "globals", "locals"


def shrink(sources: dict[str, str], unload: bool = False) -> dict[str, str]:
    """The same package, by path within it. Public functions and classes keep their names.

    With `unload`, the code that only starts an axis leaves the heap once it has run.
    """
    trees = {path: ast.parse(source) for path, source in sources.items()}
    for path, tree in trees.items():
        for node in _opaque(tree):
            raise ValueError(f"{path}: `{ast.unparse(node)}` hides which names are used.")
    read_before = {path: names_read(tree) for path, tree in trees.items()}
    for tree in trees.values():
        _drop_annotations(tree)
    inline_constants(trees)
    drop_unused(trees, read_before)
    start_up = _start_up.find(trees, _PUBLIC) if unload else []
    shorten_private_names(trees)
    shorten_arguments(trees, _PUBLIC)
    if unload:
        _start_up.move(trees, start_up)
    # A long string is stored anew for each use, unless it has been seen as a name before.
    if keys := sorted(filter(_LONG_KEY.fullmatch, strings(*trees.values()))):
        trees["__init__.py"].body[:0] = ast.parse(f"if 0: {', '.join(keys)}").body
    return {path: _source(tree) for path, tree in trees.items()}


def _opaque(tree: ast.Module) -> Iterator[ast.AST]:
    builtins = set(_REFLECTION) - bindings(tree).keys()
    yield from (node for node in nodes(ast.Name, tree) if node.id in builtins)
    yield from (node for node in nodes(ast.ImportFrom, tree) if node.names[0].name == "*")
    yield from untraceable_calls(tree)


def _drop_annotations(tree: ast.Module) -> None:
    """The board reads only viper's. The rest would keep imports alive."""
    for node in walk(tree):
        if isinstance(node, ast.AnnAssign):
            node.annotation = ast.Constant(None)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not _is_viper(node):
            node.returns = None
            for argument in nodes(ast.arg, node.args):
                argument.annotation = None


def _is_viper(function: ast.FunctionDef | ast.AsyncFunctionDef) -> bool:
    return "micropython.viper" in map(ast.unparse, function.decorator_list)


def _source(tree: ast.Module) -> str:
    """`a, b = c, d` must not gain brackets, with which MicroPython allocates a tuple for it."""
    for node in walk(tree):
        match node:
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple(elts=[_, _, *_] as values)):
                node.value = ast.Name(ast.unparse(ast.List(values))[1:-1])
    return ast.unparse(tree)
