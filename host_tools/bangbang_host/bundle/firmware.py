"""The files that go on a board."""

import ast
import functools
import json
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from bangbang_host.bundle._package import module_name
from bangbang_host.bundle.shrink import shrink
from bangbang_host.errors import BangbangError
from bangbang_host.paths import FIRMWARE
from bangbang_host.rig import Rig, stored_settings

LIBRARY = "/lib/bangbang"
ENTRY = f"{LIBRARY}/__init__.py"  # stays as source, so that any MicroPython can read its check
MAIN = "/main.py"
SETTINGS = "/bangbang.json"
_STEP = "control/step.py"
# How the paths begin that only one family of chips needs.
_ONLY_FOR = {"rp2": ("ports/rp2",), "esp32": ("ports/esp32", "control/catch_up")}


def sources() -> dict[str, str]:
    """The board's package, by path within it."""
    package = FIRMWARE / "bangbang"
    paths = sorted(package.rglob("*.py"))
    return {path.relative_to(package).as_posix(): path.read_text("utf-8") for path in paths}


def board_files(rig: Rig, arch: str | None) -> dict[str, bytes]:
    """By path on the board. With no `arch` for mpy-cross, the library is source."""
    settings = json.dumps(stored_settings(rig)).encode()
    return library_files(rig.board.chip, arch) | {SETTINGS: settings, MAIN: main_source()}


def main_source() -> bytes:
    return (FIRMWARE / "main.py").read_bytes()


def chip_sources(chip: str) -> dict[str, str]:
    """What this chip needs of the package."""
    others = _ONLY_FOR["rp2" if chip.startswith("esp32") else "esp32"]
    return {name: text for name, text in sources().items() if not name.startswith(others)}


@functools.cache
def shrunk_sources(chip: str) -> dict[str, str]:
    # An ESP32's tick cannot run while a module loads, and that one is large.
    return shrink(chip_sources(chip), unload=not chip.startswith("esp32"))


def library_files(chip: str, arch: str | None) -> dict[str, bytes]:
    if arch is None:
        return {f"{LIBRARY}/{name}": text.encode() for name, text in chip_sources(chip).items()}
    files = {}
    for name, source in shrunk_sources(chip).items():
        if f"{LIBRARY}/{name}" == ENTRY:
            files[ENTRY] = source.encode()
        elif not (name.endswith("__init__.py") and _is_empty(source)):  # a bare folder imports too
            files[f"{LIBRARY}/{name.removesuffix('.py')}.mpy"] = shipped(name, source, arch)
    return files


def shipped(name: str, source: str, arch: str) -> bytes:
    """One module, compiled. An Arm chip gets the step as its own instructions, not as viper."""
    if name == _STEP and arch.startswith("arm"):
        constants = source.partition("@micropython.viper")[0]
        source = constants + (FIRMWARE / "step_thumb.py").read_text("utf-8")
    return compiled(name, source, arch)


def _is_empty(source: str) -> bool:
    tree = ast.parse(source)
    return len(tree.body) == (ast.get_docstring(tree) is not None)


@functools.cache
def compiled(name: str, source: str, arch: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "in.py"), Path(folder, "out.mpy")
        path.write_text(source, "utf-8")
        # -O3 leaves out the line numbers, which shrinking has changed in any case.
        # Tracebacks give the module's name, which is on the heap already, instead of the file's.
        arguments = f"-march={arch}", "-O3", "-s", module_name(name), "-o", str(out), str(path)
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        said = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise BangbangError(f"mpy-cross failed on {name}: {said}. Reinstall bangbang.")
        return out.read_bytes()
