"""The public methods that are the same for one axis and for several."""

import contextlib
from collections.abc import Mapping
from typing import Self

from bangbang_host.link.channel import Channel
from bangbang_host.pilot import Pilot


class Piloted:
    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self.owned = contextlib.ExitStack()  # what closes with it
        self._channels, self._pilot = list(channels.values()), Pilot(channels)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self.owned:
            self._pilot.close(kind)

    @property
    def moving(self) -> bool:
        with self._pilot.watched():
            return any([channel.ping().moving for channel in self._channels])

    @property
    def time_s(self) -> float:
        """By the board's clock, which is the one that `sleep` counts."""
        with self._pilot.watched():
            return self._channels[0].now_tick() / self._channels[0].status.rate_hz

    def forget_moves(self) -> None:
        """Keep no run of the moves not waited for, so that memory does not grow. They go on."""
        self._pilot.forget_moves()

    def sleep(self, duration_s: float) -> None:
        """Let this much of the board's time pass, while listening to it."""
        self._pilot.sleep(duration_s)

    def stop(self, *, wait: bool = True) -> None:
        """Brake as hard as the move's limits allow, and end the move there."""
        self._pilot.stop(wait)

    def clear(self) -> None:
        """Clear the fault."""
        with self._pilot.watched():
            for channel in self._channels:
                channel.clear()

    def close(self) -> None:
        """Stop any motion that was begun from here, and let go of the port. A hold goes on."""
        self.__exit__(None)
