import shutil
from pathlib import Path

import pytest

import bangbang_host as bb
from bench.whole_board import Trial


@pytest.fixture(autouse=True)
def folder(release, tmp_path, monkeypatch):
    """Each test runs in a copy of its release's folder."""
    shutil.copytree(Path(__file__).parent / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def on():
    """Today's firmware, on the settings that the release stored."""
    with Trial(bb.load_rig("rig.toml")) as made:
        made.board.files.put("/bangbang.json", Path("bangbang.json").read_bytes())
        yield made
