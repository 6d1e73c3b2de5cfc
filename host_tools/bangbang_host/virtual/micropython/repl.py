"""Boot, main.py and the two prompts, as far as a user's Ctrl-C and mpremote need them."""

from typing import Any

from bangbang_host.virtual.micropython.chip import Chip
from bangbang_host.virtual.micropython.stock import new_interpreter

_RAW, _FRIENDLY, _INTERRUPT, _END, _PASTE = b"\x01", b"\x02", b"\x03", b"\x04", b"\x05"
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_WINDOW_BYTES = 4096


def boot(chip: Chip) -> None:
    """Run until the chip is reset."""
    chip.write(chip.boot_text)
    chip.spend(chip.restart_s if chip.board.resets else 0.001)
    console = _Console(chip)
    while True:
        try:
            console.serve()
        except SystemExit:
            chip.soft_reset()


class _Console:
    def __init__(self, chip: Chip) -> None:
        self._chip, self._raw = chip, False
        self._globals: dict[str, Any] = {}

    def serve(self) -> None:
        """From one soft reset to the next."""
        self._chip.interpreter, self._globals = new_interpreter(self._chip), {}
        if not self._raw and (main := self._chip.board.files.text("main.py")):
            self._execute(main, b"")
        while True:
            self._raw_prompt() if self._raw else self._friendly_prompt()
            self._raw = not self._raw

    def _execute(self, source: str, separator: bytes) -> None:
        chip = self._chip
        chip.running = True
        try:
            chip.interpreter.execute(source, "<stdin>", self._globals)
            chip.write(separator)
        except (Exception, KeyboardInterrupt) as error:
            chip.running = False
            chip.write(separator)
            chip.print_exception(error)
        finally:
            chip.running = False
        chip.write(separator)

    def _key(self) -> bytes:
        waiting = self._chip.board.to_board
        while not waiting:
            self._chip.spend(0.001)
        return bytes([waiting.pop(0)])

    def _friendly_prompt(self) -> None:
        write, line = self._chip.write, b""
        write(b"MicroPython, simulated\r\n>>> ")
        while (key := self._key()) != _RAW:
            if key == _END and not line:
                raise SystemExit
            if key in (b"\r", _FRIENDLY, _INTERRUPT):
                write(b"\r\n")
                if key == b"\r":
                    self._execute(line.decode(), b"")
                write(b">>> ")
                line = b""
            elif b" " <= key <= b"~":
                write(key)
                line += key

    def _raw_prompt(self) -> None:
        write, line = self._chip.write, b""
        write(_RAW_BANNER)
        while (key := self._key()) != _FRIENDLY:
            if key == _END and not line:
                write(b"OK\r\n")
                raise SystemExit
            if key == _END:
                write(b"OK")
            elif key == _RAW and line == _PASTE + b"A":
                line = self._paste()
            else:
                write(_RAW_BANNER if key == _RAW else b"")
                line = b"" if key in (_RAW, _INTERRUPT) else line + key
                continue
            self._execute(line.decode(errors="replace"), _END)
            write(b">")
            line = b""

    def _paste(self) -> bytes:
        self._chip.write(b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little"))
        source = bytearray()
        while (key := self._key()) != _END:
            source += key
            if len(source) % _WINDOW_BYTES == 0:
                self._chip.write(_RAW)
        self._chip.write(_END)
        return bytes(source)
