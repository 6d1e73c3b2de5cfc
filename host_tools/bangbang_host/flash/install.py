"""What a board holds, and putting the firmware and a rig's settings on it."""

import contextlib
import itertools
import json
import posixpath
from dataclasses import dataclass
from typing import Any

from bangbang_host.bundle import firmware
from bangbang_host.bundle.firmware import ENTRY, LIBRARY, MAIN, SETTINGS
from bangbang_host.errors import BangbangError
from bangbang_host.flash.images import Progress
from bangbang_host.flash.remote import Remote, sha256
from bangbang_host.rig import Rig

# Stands in for the library's first file while the rest change, so that no mixture can run.
_UNFINISHED = b'raise ImportError("the install was cut short. Run `bangbang flash`.")\n'
_IMPORTED_FIRST = ("/bangbang.py", "/bangbang.mpy", "/bangbang")
_LONGEST_SETTINGS_BYTES = 16384
# Of earlier releases. Any other source file in the library is the user's.
_FORMER_MODULES = (
    "controller framing homing modes server settings step supervisor telemetry trial tripwire "
    "tuning wire ports/rp2 control/coupling control/tracking link/seldom link/together"
)


@dataclass(frozen=True)
class Contents:
    """The files on a board that bear on the firmware."""

    hashes: dict[str, str]
    settings: dict[str, Any] | None  # None if they are missing or damaged
    has_own_main: bool  # a main.py that is the user's

    @property
    def axes(self) -> dict[str | None, dict[str, Any]]:
        """Each axis's settings, by its name. A board with one axis need not name it."""
        listed = (self.settings or {}).get("axes", [self.settings])
        sound = [e for e in listed if isinstance(e, dict)] if isinstance(listed, list) else []
        return {str(each["name"]) if "name" in each else None: each for each in sound}

    def changes(self, files: dict[str, bytes]) -> list[str]:
        return [path for path, data in files.items() if self.hashes.get(path) != sha256(data)]

    def leftovers(self, files: dict[str, bytes]) -> list[str]:
        """Modules that are no longer ours, and source that would be imported first."""
        stems = {posixpath.splitext(path)[0] for path in files}
        stems |= {f"{LIBRARY}/{name.removesuffix('.py')}" for name in firmware.sources()}
        stems |= {f"{LIBRARY}/{name}" for name in _FORMER_MODULES.split()}
        return [
            path
            for path in self.hashes
            if path.startswith(f"{LIBRARY}/") and path not in files
            if path.endswith(".mpy") or path.removesuffix(".py") in stems
        ]


@dataclass(frozen=True)
class Installed:
    written: tuple[str, ...]
    unchanged: tuple[str, ...]
    old_main: str | None  # where the user's main.py now is, if it was replaced


def read_contents(remote: Remote) -> Contents:
    for path in remote.hashes(*_IMPORTED_FIRST):
        raise BangbangError(
            f"The board's /{path.split('/')[1]} would be imported instead of the firmware. "
            "Rename it or remove it, with mpremote or Thonny."
        )
    hashes, settings = remote.hashes(LIBRARY, SETTINGS, MAIN), None
    if SETTINGS in hashes:
        with contextlib.suppress(BangbangError, ValueError, TypeError, RecursionError):
            settings = {**json.loads(remote.read(SETTINGS, _LONGEST_SETTINGS_BYTES))}
    ours = firmware.main_source()
    # The start of ours is a copy that was cut short.
    is_ours = MAIN not in hashes or ours.startswith(remote.read(MAIN, len(ours) + 1))
    return Contents(hashes, settings, not is_ours)


def install(
    remote: Remote,
    rig: Rig,
    found: Contents,
    *,
    with_main: bool = True,
    progress: Progress = lambda done_bytes, total_bytes: None,
) -> Installed:
    """Copy what differs, and verify it. `with_main` renames a main.py that is the user's."""
    files = firmware.board_files(rig, remote.identity.arch)
    if not with_main:
        del files[MAIN]
    changed, leftovers = found.changes(files), found.leftovers(files)
    if leftovers or any(path.startswith(LIBRARY) for path in changed):
        remote.write(ENTRY, _UNFINISHED)
        changed = [*(path for path in changed if path != ENTRY), ENTRY]
    for path in leftovers:
        remote.remove(path)
    old_main = _set_main_aside(remote) if with_main and found.has_own_main else None
    done_bytes, total_bytes = 0, sum(len(files[path]) for path in changed)

    def wrote(size_bytes: int) -> None:
        nonlocal done_bytes
        done_bytes += size_bytes
        progress(done_bytes, total_bytes)

    for path in changed:
        remote.write(path, files[path], wrote)
    unchanged = tuple(path for path in files if path not in changed)
    return Installed(tuple(changed), unchanged, old_main)


def _set_main_aside(remote: Remote) -> str:
    names = (f"/main_old{number if number > 1 else ''}.py" for number in itertools.count(1))
    free = next(name for name in names if not remote.hashes(name))
    remote.rename(MAIN, free)
    return free
