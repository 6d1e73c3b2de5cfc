"""The step under a real MicroPython, with the heap locked as it is in a hard interrupt."""

import ast
import shutil
import subprocess
import sysconfig
from dataclasses import asdict

import pytest

from bangbang_host.paths import FIRMWARE
from bench.harness import Bench
from bench.rigs import reference

MICROPYTHON = shutil.which("micropython", path=sysconfig.get_path("scripts"))

PROGRAM = """
import builtins, micropython, sys, uctypes
from array import array

builtins.ORIGIN = uctypes.addressof(bytearray(1)) - (1 << 28)

class Board:
    addressof = lambda buffer: uctypes.addressof(buffer) - ORIGIN
    disable_irq = enable_irq = int

sys.modules["uctypes"] = sys.modules["machine"] = Board
from bangbang.control import step
from bangbang.control.controller import UNLIMITED, Controller
from bangbang.control.wiring import Wiring

def replay(model, counts):
    controller, drives = Controller(2000, 2), array("i", counts)
    controller.set_model(model)
    wiring = Wiring(controller)
    micropython.heap_lock()
    controller.draft(-400, controller.plan(-400, UNLIMITED, False), True, 0)
    controller.publish(controller.bit)
    for tick in range(len(counts)):
        controller.s[step.RAW_COUNT] = counts[tick]
        step.control_step(wiring.state_at)
        drives[tick] = controller.s[step.DRIVE]
        wiring.words[0] += 500
    micropython.heap_unlock()
    print(list(drives))
"""


class For64Bits(ast.NodeTransformer):
    """Unix words are 64 bits: a load must get its sign back, and an address its upper half."""

    def visit_Subscript(self, node):
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Store):
            return node
        return ast.parse(f"({ast.unparse(node)} ^ int(SIGN)) - int(SIGN)", mode="eval").body

    def visit_Call(self, node):
        self.generic_visit(node)
        if ast.unparse(node.func) == "ptr32":
            node.args = [
                ast.parse(f"int(ORIGIN) + ({ast.unparse(node.args[0])})", mode="eval").body
            ]
        return node


@pytest.mark.skipif(not MICROPYTHON, reason="unix MicroPython is not installed")
@pytest.mark.parametrize("name", ["wheel", "gearmotor"])
def test_a_move_allocates_nothing_and_drives_as_under_cpython(name, tmp_path):
    bench = Bench(reference(name))
    trace = bench.move(-400).trace
    counts = [int((position + 0.5) // 1) for position in trace.position_counts]
    package = shutil.copytree(FIRMWARE / "bangbang", tmp_path / "bangbang")
    (package / "__init__.py").write_text("")
    for path in package.glob("control/*.py"):
        source = path.read_text()
        for node in ast.parse(source).body:  # only these, since unparsing can add tuples
            if "viper" in ast.unparse(getattr(node, "decorator_list", [])):
                source += f"\n{ast.unparse(For64Bits().visit(node))}\n"
        path.write_text(f"SIGN = 1 << 31\n{source}")
    (tmp_path / "replay.py").write_text(f"{PROGRAM}\nreplay({asdict(bench.model)}, {counts})")

    done = subprocess.run([MICROPYTHON, "replay.py"], cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0, done.stdout + done.stderr
    assert ast.literal_eval(done.stdout) == list(trace.drive * 4096)
