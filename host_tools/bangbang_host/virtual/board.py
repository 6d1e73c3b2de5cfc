"""What the two virtual boards share: they look like a serial port with a clock of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from bangbang_host.virtual.plant.wiring import Wiring

READ_WAIT_S = 0.004  # the longest that a read waits for a silent board
LATENCY_S = 0.0005  # from a write until the laptop has it: half of a USB frame


class VirtualBoard(ABC):
    """Board time passes only while the laptop waits to read, so every run repeats exactly."""

    def __init__(self, wirings: Wiring | Sequence[Wiring]) -> None:
        self.wirings = (wirings,) if isinstance(wirings, Wiring) else tuple(wirings)  # by channel
        self.wiring = self.wirings[0]
        # The mean across each motor; None while it floats.
        self.duties: list[float | None] = [None] * len(self.wirings)
        self.resets = 0
        self.watchers: list[Callable[[], None]] = []  # called each time that the motors move on
        self.to_board = bytearray()
        self.to_laptop = bytearray()

    @property
    def duty(self) -> float | None:
        """That of the first axis."""
        return self.duties[0]

    @property
    @abstractmethod
    def time_s(self) -> float: ...

    @abstractmethod
    def run(self, duration_s: float) -> None:
        """Let board time pass."""

    @abstractmethod
    def power_cycle(self) -> None: ...

    def close(self) -> None:  # noqa: B027 (not every board holds anything)
        pass

    @property
    def in_waiting(self) -> int:
        if not self.to_laptop:
            self._await_output()
        return len(self.to_laptop)

    def read(self, size: int = 1) -> bytes:
        data = bytes(self.to_laptop[: min(size, self.in_waiting)])
        del self.to_laptop[:size]
        return data

    def write(self, data: bytes) -> int:
        self.to_board += data
        return len(data)

    def _await_output(self) -> None:
        for _ in range(round(READ_WAIT_S / LATENCY_S)):
            self.run(LATENCY_S)
            if self.to_laptop:
                return

    def _advance_motor(self, duration_s: float) -> None:
        for channel, wiring in enumerate(self.wirings):
            wiring.motor.advance(duration_s, self.duties[channel])
        for watcher in self.watchers:
            watcher()
