from contextlib import ExitStack
from dataclasses import dataclass

import pytest
from hypothesis import settings

from bangbang_host.cli import main
from bangbang_host.flash.images import cached_image
from bangbang_host.rig import load_board

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `bangbang ...` in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*args):
        code = main([str(arg) for arg in args])
        return Result(code, *capsys.readouterr())

    return run


@pytest.fixture
def trial():
    """Makes simulated boards with an example rig on them, and closes them afterwards."""
    from bench.rigs import rig_on
    from bench.whole_board import Trial

    with ExitStack() as made:
        yield lambda name="gearmotor", board="pico", **changes: made.enter_context(
            Trial(rig_on(name, board, **changes))
        )


def pytest_runtest_setup(item):
    if item.get_closest_marker("emulator") and not cached_image(load_board("pico")):
        pytest.skip("no MicroPython image in the cache; `make test-emulator` downloads it")


def pytest_unconfigure(config):
    """The last line, since a run that skips the emulator looks as green as one that does not."""
    if terminal := config.pluginmanager.get_plugin("terminalreporter"):
        ran, skipped = (
            sum(
                "emulator" in each.keywords
                for kind in kinds
                for each in terminal.stats.get(kind, ())
            )
            for kinds in (("passed", "failed"), ("skipped",))
        )
        if ran or skipped:
            terminal.write_line(f"{ran} of {ran + skipped} emulator tests ran.")
