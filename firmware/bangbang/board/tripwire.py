"""Takes the drive off when the program that started it is over.

MicroPython has no exit hook, and keeps timers and PWM running after an uncaught exception. But it
announces each of these endings on the terminal first, and `os.dupterm` lets a stream listen.
A caught error that is printed reads just like an uncaught one, so a traceback alone is no ending.
"""

import io
import os
import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ENDINGS = (
    b"raw REPL; CTRL-B",
    # An ESP32 says so only after it has freed our code. It stops PWM, and the watchdog follows.
    b"MPY: soft reboot" if sys.platform == "rp2" else b"raw REPL; CTRL-B",
    b"Uncaught exception in ",  # a hard interrupt
    b"uncaught exception in ",
    b"Unhandled exception in thread",
    b"Task exception wasn't retrieved",
)
_ERRORS = b"Traceback (most", b"MemoryError"  # a full heap has no room for a traceback
_END_OF_OUTPUT = b"\x04"  # under mpremote or Thonny, an uncaught error is printed after this
_MOST_CALLBACKS = 8  # that can wait in MicroPython's queue


class Tripwire(io.IOBase):
    """Calls `halt`, which may find the heap locked, if the program ends while this listens."""

    def __init__(self, halt: "Callable") -> None:
        self._halt = halt
        self._reactions = int, self._halt_if_in_callback, halt, halt
        self._prompt = getattr(sys, "ps1", ">>> ").encode()
        self._output_ended = self._error_printed = self._called_back = False
        self._callback = self._note_callback  # bound now, since binding allocates

    def listen(self, on: bool) -> None:
        self._output_ended = self._error_printed = False
        other = os.dupterm(self if on else None)
        if other is not None and other is not self:
            os.dupterm(other)  # WebREPL has the only slot

    # This may not branch: a pending Ctrl-C is raised at a branch, and dupterm would swallow it.
    def write(self, text: bytearray) -> int:
        error = text.startswith(_ERRORS)
        ended = (
            text.startswith(_ENDINGS)
            | error & self._output_ended
            | self._error_printed & text.startswith(self._prompt)
        )
        self._output_ended = text == _END_OF_OUTPUT
        self._error_printed = (self._error_printed | error) & (text != _END_OF_OUTPUT)
        self._reactions[2 * ended + error]()
        return len(text)

    def _halt_if_in_callback(self) -> None:
        """No prompt follows a callback's uncaught error. But callbacks do not nest, so try one."""
        self._called_back = False
        try:
            for _ in range(_MOST_CALLBACKS):
                pass  # each branch runs one that is waiting, which makes room
            micropython.schedule(self._callback, True)
            for _ in range(_MOST_CALLBACKS):
                if self._called_back:
                    return
        except BaseException:  # Ctrl-C, or no way to tell
            pass
        self._halt()

    def _note_callback(self, ran: bool) -> None:
        self._called_back = ran

    def readinto(self, buffer: bytearray) -> None:
        return None

    def ioctl(self, request: int, argument: int) -> int:
        return 0
