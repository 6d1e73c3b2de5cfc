"""Runs what the manual shows, page by page, each in a folder of its own."""

import re
import shlex
from pathlib import Path

import pytest

from bangbang_host.cli import _COMMANDS
from bangbang_host.link.commands import VERBS
from bangbang_host.link.frames import FAULT_NAMES, wire
from bangbang_host.rig import example_text, load_rig
from bangbang_host.rig.load import parse_rig
from bench.whole_board import Trial

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# A block is saved first if the text before it ends with a file's name and a colon.
BLOCK = re.compile(r"(?:`([\w.-]+\.\w+)`:\n+)?^```(\w*)\n(.*?)^```", re.S | re.M)
NEEDS_A_BOARD = {"flash", "calibrate", "move", *_COMMANDS["More motion"], *_COMMANDS["The board"]}
TWO_GEARMOTORS = 'axes = ["left", "right"]\n' + re.sub(
    r"(?m)^pins.*", "", example_text("gearmotor")
)


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        words = line.removeprefix("$ ")
        if words.startswith("bangbang ") and not words.startswith("bangbang scope"):  # a window
            args = shlex.split(words, comments=True)[1:]
            yield args + ["--port", "sim"] * (args[0] in NEEDS_A_BOARD and "--port" not in args)


def run_on_a_board(program):
    """With the page's own rig if it has a calibrated one, and else with gearmotors."""
    rig = load_rig("gearmotor")
    if "Axes" in program:
        rig = parse_rig(TWO_GEARMOTORS, Path("robot.toml"))
    if Path("rig.toml").exists() and (own := load_rig()).model and len(own.axes) >= len(rig.axes):
        rig = own
    with Trial(rig) as trial:
        printed = trial.run_program(program)
        assert "Traceback" not in printed, (program, printed)
        assert trial.first_driven_s > 0, program


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))])
def test_the_examples_run(cli, page):
    for name, kind, block in BLOCK.findall(text(page)):
        if name and kind in ("toml", "csv"):
            Path(name).write_text(block, encoding="utf-8")
        elif kind in ("sh", "console"):
            for args in commands(block):
                result = cli(*args)
                assert result.code == 0, (args, result.out, result.err)
        elif kind == "python" and re.search(r"^from bangbang import", block, re.M):
            run_on_a_board(block)
        elif kind == "python":
            exec(block, {})


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_page_command_fault_and_frame_is_listed():
    assert all(f"docs/{page}" in text("README.md") for page in PAGES if page != "README.md")
    assert all(f"`{name}`" in text("commands.md") for names in _COMMANDS.values() for name in names)
    assert tuple(re.findall(r"^\| `(\w+)` \|", text("safety.md"), re.M)) == FAULT_NAMES[1:]
    listed = dict(re.findall(r"^\| (\d+) \| ([A-Z_]+) \|", text("wire.md"), re.M))
    for name, verb in VERBS.items():
        assert listed.pop(str(verb.kind)) == name.removeprefix("run_").upper()
    for number, name in listed.items():
        assert getattr(wire, name) == int(number)
