"""Moves the code that only opening an axis needs into one module, which is unloaded afterwards.

On the board each such function becomes a stub that loads the module if it has to. So a call at
any other time still works, but takes longer and allocates.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bangbang_host.bundle._package import ROOT, bindings, module_name, nodes, origins, strings, walk

_ROOTS = "Axis", "Axes"  # whose constructors unload it
# These can be called later, but only by calibration or before the motor has a tick.
_ALSO = "use", "_model_in", "save", "names", "_join", "state_machine"
_LOADED_LATE = "motion/group.py", "motion/steps.py", "terms.py"  # and so best left whole
_LEAST_NODES = 18  # a smaller function takes no more room than its stub
_UNMOVABLE = ast.FunctionDef, ast.Lambda, ast.Yield, ast.YieldFrom
_LOADER = f"""
import gc, sys
_depth = [0]
def stub(index):
    return lambda *a, **k: __import__("{ROOT}.once", None, None, ("moved",)).moved[index](*a, **k)
def unloading(function):
    def call(*a, **k):
        gc.collect()  # or small objects would be spread over the room that the ring needs
        _depth[0] += 1
        try:
            function(*a, **k)
        finally:
            _depth[0] -= 1
            for name in () if _depth[0] else ("once", "terms"):
                if sys.modules.pop("{ROOT}." + name, None):
                    delattr(sys.modules["{ROOT}"], name)
            gc.collect()  # or each call of a large function would search far for room for its frame
    return call
"""


@dataclass(eq=False)
class Function:
    path: str
    owner: ast.Module | ast.ClassDef
    node: ast.FunctionDef
    is_helper: bool = False

    @property
    def name(self) -> str:
        """What it is called by."""
        is_constructor = isinstance(self.owner, ast.ClassDef) and self.node.name == "__init__"
        return vars(self.owner)["name"] if is_constructor else self.node.name


def _functions(trees: dict[str, ast.Module]) -> Iterator[Function]:
    for path, tree in trees.items():
        owners: list[ast.Module | ast.ClassDef] = [tree]
        for owner in owners + [each for each in tree.body if isinstance(each, ast.ClassDef)]:
            yield from (Function(path, owner, n) for n in owner.body if type(n) is ast.FunctionDef)


def find(trees: dict[str, ast.Module], public: tuple[str, ...]) -> list[Function]:
    """The constructors of the roots, and each function whose name only such functions call."""
    functions = list(_functions(trees))
    callees = {call.func for call in nodes(ast.Call, *trees.values())}
    inside = {node: each for each in functions for node in walk(each.node) if node in callees}
    for each in functions:  # a subclass's constructor calls its base's
        if each.node.name == "__init__":
            inside |= dict.fromkeys(vars(each.owner)["bases"], each)
    callers: dict[str, set[Function | None]] = defaultdict(set)
    for node in (*nodes(ast.Name, *trees.values()), *nodes(ast.Attribute, *trees.values())):
        if isinstance(vars(node)["ctx"], ast.Load):
            callers[vars(node).get("id") or vars(node)["attr"]].add(inside.get(node))
    named = strings(*trees.values())
    movable = [
        each
        for each in functions
        if not each.node.decorator_list
        and not any(isinstance(node, _UNMOVABLE) for node in walk(each.node)[1:])
        and all(isinstance(default, ast.Constant) for default in each.node.args.defaults)
        and each.name not in named
        and each.path not in _LOADED_LATE
        and (each.path not in public or each.name.startswith("_"))
    ]
    for each in functions:  # one method often passes a call on to another of its name
        callers[each.name] -= {each}
    found = [each for each in functions if each.name in _ROOTS + _ALSO]
    while more := [
        each for each in movable if each not in found and set() < callers[each.name] <= set(found)
    ]:
        found += more
    found = [each for each in found if len(walk(each.node)) >= _LEAST_NODES or each.name in _ROOTS]
    for each in found:
        moved_too = {
            other for other in found if other.path == each.path and other.name not in _ROOTS
        }
        alone = [other.name for other in functions].count(each.name) == 1
        each.is_helper = (
            each.name == each.node.name
            and each.name.startswith("_")
            and alone
            and callers[each.name] <= moved_too
        )
    return found


def move(trees: dict[str, ast.Module], found: list[Function]) -> None:
    names = {path: _global_names(tree) for path, tree in trees.items()}
    for each in found:
        if each.name in _ROOTS:
            each.node.decorator_list = [_expression("_stubs.unloading")]
    moving = [each for each in found if each.name not in _ROOTS]
    # A helper that only its own module's moved functions call needs no stub.
    helpers = {(each.path, each.name): at for at, each in enumerate(moving) if each.is_helper}
    once = ast.parse("import sys\nmodules, moved = sys.modules, []")
    for at, each in enumerate(moving):
        node, body = each.node, each.owner.body
        stub = "" if each.is_helper else f"{node.name} = _stubs.stub({at})"
        body[body.index(node) : body.index(node) + 1] = ast.parse(stub).body
        _Uprooter(each, names[each.path] - bindings(node).keys(), helpers).visit(node)
        node.body[:0] = ast.parse(f"_home = modules[{module_name(each.path)!r}]").body
        node.name = "function"
        once.body += node, *ast.parse("moved.append(function)").body
    for path in {each.path for each in found}:
        trees[path].body[:0] = ast.parse(f"from {ROOT} import faults as _stubs").body
    trees["faults.py"].body += ast.parse(_LOADER).body  # a module of its own would take more room
    trees["once.py"] = once


def _global_names(tree: ast.Module) -> set[str]:
    defined = (ast.FunctionDef, ast.ClassDef)
    names = {each.name for each in tree.body if isinstance(each, defined)}
    return names.union(*(bindings(each) for each in tree.body if not isinstance(each, defined)))


def _expression(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body


class _Uprooter(ast.NodeTransformer):
    """Has a function reach whatever it needs through the module that it came from."""

    def __init__(
        self, function: Function, global_names: set[str], helpers: dict[tuple[str, str], int]
    ) -> None:
        self._function, self._global_names, self._helpers = function, global_names, helpers

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _expression(f"_home.{node.id}") if node.id in self._global_names else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if ast.unparse(node) == "super()":
            return _expression(f"super(_home.{vars(self._function.owner)['name']}, self)")
        owner, _, name = ast.unparse(node.func).rpartition(".")
        at = self._helpers.get((self._function.path, name))
        if at is not None and owner in ("", "self"):
            node.func = _expression(f"moved[{at}]")
            node.args[:0] = [ast.Name(owner)] if owner else []
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.ImportFrom:
        [full, *_] = origins(self._function.path, node).values()
        return ast.ImportFrom(full.rpartition(".")[0], node.names, 0)
