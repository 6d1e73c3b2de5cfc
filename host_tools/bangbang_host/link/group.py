"""Commands that several axes of a board take on one tick."""

from collections.abc import Mapping, Sequence

from bangbang_host.link.channel import Channel, send_each
from bangbang_host.link.commands import Command, encode
from bangbang_host.link.frames import wire


def send(each: Mapping[Channel, Command]) -> None:
    """These are all of one verb."""
    channels = sorted(each, key=lambda channel: channel.number)
    address = wire.TOGETHER + sum(1 << channel.number for channel in channels)
    # A board with one axis has no group to keep in step.
    send_each({c: each[c] for c in channels}, address if channels[0].axis_count > 1 else 0)


def stop(channels: Sequence[Channel]) -> None:
    """On one tick, if these are all the axes of the board."""
    if len(channels) == channels[0].axis_count:
        send(dict.fromkeys(channels, encode("stop")))
    else:
        for channel in channels:
            channel.stop()
