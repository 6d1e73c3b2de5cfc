"""Each little package sets `result`, which must be the same once it is shrunk."""

from types import SimpleNamespace

import pytest

from bangbang_host.bundle.firmware import ENTRY, LIBRARY, library_files
from bangbang_host.bundle.shrink import shrink
from bangbang_host.virtual.micropython.interpreter import Interpreter

NUMBERS = "from micropython import const\nLOW = const(-2)\nHIGH = const(7)\nHALF = HIGH / 2\n"
BASE = """
class Base:
    def __init__(self):
        self._first, self._second = 1, 2
    def total(self):
        return self._first + self._second + self._hook()
"""
SAME = {
    "a negative base": "from .numbers import LOW\nresult = LOW ** 2, 1 - LOW, -LOW",
    "a constant under another name": "from .numbers import LOW as HIGH\nresult = HIGH",
    "a module under another name": "from . import numbers as n\nresult = n.HALF",
    "a stock module under another name": "import math as m\nresult = m.floor(2.5)",
    "an absolute import": "import bangbang.numbers\nresult = bangbang.numbers.HIGH",
    "two modules of one name": (
        "from .numbers import HIGH\nfrom .deep import numbers\nresult = HIGH, numbers.HIGH"
    ),
    "a constant from another folder": "from .deep.numbers import TWICE\nresult = TWICE",
    "a constant passed on": "from .deep.numbers import LOW\nresult = LOW",
    "an import in a function": "def f():\n from .numbers import LOW\n return LOW\nresult = f()",
    "a name that changes": "N = 1\nN += 1\nresult = N",
    "a global that changes": "N = 1\ndef f():\n global N\n N = 2\nf()\nresult = N",
    "a change from outside": "from . import numbers\nnumbers.HIGH = 1\nresult = numbers.HIGH",
    "a local with a constant's name": "N = 1\ndef f(N):\n return N\nresult = f(2), N",
    "a local with a module's name": (
        "from . import numbers\nclass A:\n HIGH = 0\n"
        "def f(numbers):\n return numbers.HIGH\nresult = f(A), numbers.HIGH"
    ),
    "a constant found by name": "from . import numbers\nresult = getattr(numbers, 'HI' + 'GH')",
    "a constant with an effect": "result = []\nUNUSED = result.append(1)",
    "an import for its effect": "result = []\nfrom . import effect",
    "keywords": "from .tools import less\nresult = less(b=1, a=5)",
    "spread keywords": "from .tools import less\nresult = less(**{'b': 1, 'a': 5})",
    "spread keywords to a class": "from .tools import Box\nresult = Box(**{'size': 5}).size",
    "an inner argument with a global's name": "from .tools import shadow\nresult = shadow(1)",
    "a default from outside": "from .tools import default\nresult = default()",
    "another module's private function": "from .tools import _b\n_a = 1\nresult = _a, _b()",
    "another object's private attribute": (
        "from .tools import Box\n_x = 1\nbox = Box(1)\nbox._tag = 3\nresult = box._kept, box._tag"
    ),
    "a private attribute found by name": (
        "class A:\n def _on_a(self):\n  return 1\nresult = getattr(A(), '_on_' + 'a')()"
    ),
    "a base class in another folder": (
        "from .deep.base import Base\nclass A(Base):\n"
        " def _hook(self):\n  self._own = 10\n  return self._own + self._first\n"
        "result = A().total()"
    ),
    "a tuple of one": "(result,) = (1,)",
}
OTHERS = {
    "numbers.py": NUMBERS,
    "effect.py": "import bangbang\nbangbang.result.append(1)",
    "tools.py": (
        "size = 100\n"
        "def _a():\n return 1\ndef _b():\n return 2\n"
        "def less(a, b):\n return a - b\n"
        "def shadow(n):\n return (lambda size: size + n)(1) + size\n"
        "def default(size=size):\n return size\n"
        "class Box:\n def __init__(self, size):\n  self.size, self._kept = size, 2\n"
    ),
    "deep/__init__.py": "",
    "deep/numbers.py": "from ..numbers import LOW\nHIGH = 70\nTWICE = 2 * LOW",
    "deep/base.py": BASE,
}


def result_of(sources):
    return Interpreter(lambda path: sources.get(path.removeprefix("/bangbang/"))).load("bangbang")


@pytest.mark.parametrize("case", SAME)
def test_the_result_is_the_same(case):
    sources = OTHERS | {"__init__.py": SAME[case]}
    assert result_of(shrink(sources)).result == result_of(sources).result


@pytest.mark.parametrize(
    "source",
    ["from .numbers import *", "globals()['_a']", "eval('LOW')", "def f(g, k):\n g(**k)"],
)
def test_code_that_hides_its_names_is_refused(source):
    with pytest.raises(ValueError, match=r"__init__\.py: .* hides"):
        shrink(OTHERS | {"__init__.py": source})


def test_constants_private_names_and_arguments_go():
    sources = {
        "__init__.py": "from .tools import scaled",
        "numbers.py": NUMBERS,
        "tools.py": (
            "from . import numbers\nfrom .base import Base\n_OWN = numbers.HIGH + 1\n"
            "def _helper(value: Base) -> Base:\n return value * _OWN\n"
            "def scaled(value):\n return _helper(value)"
        ),
    }
    shrunk = shrink(sources)
    assert shrunk["numbers.py"] == ""
    assert shrunk["tools.py"].split() == (
        "def _0(_0_): return _0_ * 8 def scaled(_0_): return _0(_0_)".split()  # noqa: SIM905
    )


def test_vipers_types_stay():
    source = "@micropython.viper\ndef f(a: ptr32, b: uint) -> int:\n    return a[0]"
    assert shrink({"__init__.py": source})["__init__.py"] == source


@pytest.mark.parametrize(
    ("chip", "arch", "own", "other"),
    [("rp2040", "armv6m", "rp2", "esp32"), ("esp32s3", None, "esp32", "rp2")],
)
def test_a_chip_gets_only_its_own_port(chip, arch, own, other):
    paths = library_files(chip, arch)
    assert ENTRY in paths
    assert any(path.startswith(f"{LIBRARY}/ports/{own}") for path in paths)
    assert not any(other in path for path in paths)


OPENING = {
    "__init__.py": "from .axis import Axis",
    "faults.py": "",
    "axis.py": """
from .parts import Part
class Axis:
    def __init__(self, size=2):
        self.part = Part(size)
        self.callback = self.part.called_back
    def move(self):
        return self.part.shared(1) + self.callback(1)
""",
    "parts.py": """
BASE = (100,)
class Base:
    def __init__(self, size):
        self.figures = [size * size + size * size + BASE[0] + size * size + size * size]
class Part(Base):
    def __init__(self, size):
        super().__init__(size)
        self.figures += self._helper(size), self.shared(size), self.called_back(size)
    def _helper(self, size):
        return size * size + size * size + size * size + size * size + size * size + 1
    def shared(self, size):
        return size * size + size * size + size * size + size * size + size * size + 2
    def called_back(self, size):
        return size * size + size * size + size * size + size * size + size * size + 3
""",
}


def test_only_the_code_that_opens_an_axis_is_unloaded_and_it_still_runs():
    shrunk = shrink(OPENING, unload=True)
    assert [shrunk["once.py"].count(f"+ {mark}\n") for mark in (1, 2, 3)] == [1, 0, 0]
    interpreter = Interpreter(lambda path: shrunk.get(path.removeprefix("/bangbang/")))
    interpreter.modules["sys"] = SimpleNamespace(modules=interpreter.modules)
    interpreter.modules["gc"] = SimpleNamespace(collect=int)
    package = interpreter.load("bangbang")
    for _ in range(2):
        axis = package.Axis(size=3)
        assert (axis.part.figures, axis.move()) == ([136, 46, 47, 48], 15)
        assert "bangbang.once" not in interpreter.modules
        assert not hasattr(package, "once")
