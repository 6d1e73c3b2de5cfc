"""From whatever is plugged in to the prompt of a MicroPython that can run the firmware."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from bangbang_host.errors import BangbangError
from bangbang_host.flash import boot_drive, esptool
from bangbang_host.flash.images import Progress, fetch_image, is_built_for
from bangbang_host.flash.remote import BrokenLink, Identity, NoMicroPython, Remote
from bangbang_host.link import discovery
from bangbang_host.link.port import VIRTUAL, Port
from bangbang_host.rig import Board, Rig
from bangbang_host.rig.hardware import chip_names, load_chip

OLDEST_MICROPYTHON = (1, 26)
_RESTART_S = 20  # for a USB port to come back
_BLINK_S = 3  # a blank ESP32-S3 keeps restarting, and its port is never away for longer
_T = TypeVar("_T")


def check_chip(identity: Identity, rig: Rig | None) -> str:
    """The board's chip, unless it cannot do the job or is not the rig's."""
    if identity.chip is None:
        raise BangbangError(
            f"There is no firmware for the {identity.machine}. "
            f"Use a board with one of: {', '.join(chip_names())}."
        )
    load_chip(identity.chip)  # refuses with the reason
    if rig and identity.chip != rig.board.chip:
        raise BangbangError(
            f"The board has an {identity.chip}, but the rig's {rig.board.name} has an "
            f"{rig.board.chip}. Correct `board` in the rig file, or plug in the other board."
        )
    return identity.chip


def too_old(identity: Identity, board: Board | None) -> str | None:
    if identity.version >= OLDEST_MICROPYTHON:
        return None
    needed = ".".join(map(str, OLDEST_MICROPYTHON))
    reason = f"The board has MicroPython {identity.release}, and the firmware needs {needed}."
    if board and board.maker_build:
        where = f" at {board.maker_url}" if board.maker_url else ""
        reason += f" If that is {board.maker_build}, it is too old: look for a newer one{where}."
    return reason


def _retried(attempt: Callable[[], _T], timeout_s: float) -> _T:
    deadline_s = time.monotonic() + timeout_s
    while time.monotonic() < deadline_s:
        with contextlib.suppress(BangbangError):
            return attempt()
        time.sleep(0.25)
    return attempt()


@dataclass
class Preparer:
    """Installs MicroPython where that is needed and agreed to."""

    rig: Rig
    port_name: str | None
    timeout_s: float
    image: Path | None
    open_port: Callable[[str | None], Port]  # given a name as for --port
    require_consent: Callable[[str, str], None]  # given the reason and the question; or raises
    progress: Callable[[str], contextlib.AbstractContextManager[Progress]]  # given what is done
    installed: bool = False
    _usb_ids: tuple[int | None, int | None] = None, None  # as the board first showed itself
    _find: Callable[[], str | None] = field(default=lambda: None)  # its port, as it is named now

    @contextlib.contextmanager
    def prompt(self) -> Iterator[tuple[Port, Remote]]:
        if self.port_name is None and self._takes_uf2 and self._waits_in_bootsel():
            self._copy_uf2(self._image())
        else:
            with self._first_port() as port:
                remote = self._remote(port)
                if remote and not too_old(remote.identity, self._board):
                    yield port, remote
                    return
                install = self._ready_update(port, remote) if remote else self._ready_first(port)
            install()  # with the port closed
        self.installed = True
        port, remote = self._restarted()
        with port:
            yield port, remote

    @property
    def _board(self) -> Board:
        return self.rig.board

    @property
    def _takes_uf2(self) -> bool:
        return bool(load_chip(self._board.chip).uf2_families)

    @property
    def _image_name(self) -> str:
        return self.image.name if self.image else self._board.image_name or "MicroPython"

    def _waits_in_bootsel(self) -> bool:
        if drive := boot_drive.find_boot_drive(self._board):
            self.require_consent(
                f"A board waits in BOOTSEL mode at {drive}.",
                self._replace_makers()
                or f"Install {self._image_name}? It replaces any program. MicroPython files "
                f"survive only if the board is a {self._board.name}.",
            )
        elif not discovery.candidates():
            raise BangbangError(
                "No board found. Plug it in with a data cable; if it has no MicroPython yet, hold "
                "BOOTSEL as you do, and mount its drive. Or give --port, such as --port sim."
            )
        return drive is not None

    def _replace_makers(self) -> str | None:
        return self._board.maker_build and (
            f"Install {self._image_name} in place of {self._board.maker_build}? Libraries "
            "that only that build has would go, and the board's files may be lost: copy them first."
        )

    def _first_port(self) -> Port:
        """Also notes which board it is, while it is there to be seen."""

        def attempt() -> Port:
            port = self.open_port(self.port_name)
            self._usb_ids = discovery.usb_ids(port.name)
            self._find = discovery.follower(port.name)
            return port

        return _retried(attempt, _BLINK_S * (self._board.chip == "esp32s3"))

    def _remote(self, port: Port) -> Remote | None:
        try:
            remote = Remote(port, self.timeout_s)
        except NoMicroPython:
            return None
        except BrokenLink:
            if self._usb_ids != discovery.ESP_ROM:
                raise
            return None
        check_chip(remote.identity, self.rig)
        return remote

    def _ready_first(self, port: Port) -> Callable[[], None]:
        reason = f"No MicroPython answers on {port.name}."
        if self._takes_uf2 or port.name in VIRTUAL:
            raise BangbangError(
                f"{reason} Reset it and try again. If it runs other firmware: "
                f"{boot_drive.BOOTSEL}, and run `bangbang flash` with no --port."
            )
        if self._usb_ids == discovery.ESP_NATIVE:
            raise BangbangError(f"{reason} Hold BOOT while you press RESET, and flash again.")

        def install() -> None:
            in_rom = self._usb_ids == discovery.ESP_ROM
            # After BOOT and RESET, MicroPython and the user's files may be there all the same.
            keep = in_rom and esptool.holds_micropython(self._board, self._device())
            question = f"Erase everything on it, and install {self._image_name}?"
            self.require_consent(reason, self._update_question if keep else question)
            self._write_esp(self._image(), self._device(), erase=not keep, by_watchdog=in_rom)

        return install

    @property
    def _update_question(self) -> str:
        return f"Install {self._image_name}? The board's files are kept."

    def _ready_update(self, port: Port, remote: Remote) -> Callable[[], None]:
        reason = str(too_old(remote.identity, self._board))
        if port.name in VIRTUAL:
            raise BangbangError(f"{reason} A virtual board cannot be updated.")
        self.require_consent(reason, self._replace_makers() or self._update_question)
        image = self._image()
        if self._takes_uf2:
            # Each board's image keeps the files in a different part of the flash.
            if not (self._board.maker_build or is_built_for(image, remote.identity.machine)):
                raise BangbangError(
                    f"{image.name} is not for a {remote.identity.machine}, and could lose its "
                    "files. Correct `board` in the rig file, or give that board's --image."
                )
            remote.enter_bootloader()
            return lambda: self._copy_uf2(image)
        if self._usb_ids == discovery.ESP_NATIVE:  # esptool would lose this port as it connects
            remote.enter_bootloader()
            return lambda: self._write_esp(image, _retried(self._rom_device, _RESTART_S))
        return lambda: self._write_esp(image, port.name)

    def _device(self) -> str:
        return str(_retried(self._find, _BLINK_S))

    def _rom_device(self) -> str:
        if discovery.usb_ids(device := self._device()) != discovery.ESP_ROM:
            raise BangbangError(
                "The board did not enter its boot loader. "
                "Hold BOOT while you press RESET, and flash again."
            )
        return device

    def _image(self) -> Path:
        if self.image:
            return self.image
        with self.progress("Downloading MicroPython") as progress:
            return fetch_image(self._board, progress)

    def _copy_uf2(self, image: Path) -> None:
        with self.progress("Writing MicroPython") as progress:
            boot_drive.copy_image(self._board, image, progress)

    def _write_esp(
        self, image: Path, device: str, erase: bool = False, by_watchdog: bool = False
    ) -> None:
        with self.progress("Writing MicroPython") as progress:
            esptool.write_image(
                self._board, image, device, progress, erase=erase, by_watchdog=by_watchdog
            )

    def _restarted(self) -> tuple[Port, Remote]:
        """The first port to open may be the ROM's, which goes again as MicroPython starts."""

        def attempt() -> tuple[Port, Remote]:
            with contextlib.ExitStack() as opened:
                port = opened.enter_context(self.open_port(self._find()))
                remote = Remote(port, self.timeout_s)
                if reason := too_old(remote.identity, None):
                    raise BangbangError(reason)
                opened.pop_all()
                return port, remote

        try:
            port, remote = _retried(attempt, _RESTART_S)
        except BangbangError as error:
            raise BangbangError(
                f"The image is written. {error} Press RESET, and flash again."
            ) from None
        check_chip(remote.identity, self.rig)
        return port, remote
