"""`bangbang clear`: clear a latched fault."""

from bangbang_host.cli import _board as board


def clear(on: board.AxisOptions) -> None:
    """Clear the fault, once its cause is mended. Nothing moves."""
    with on.axes_as_found() as (every, axes):
        faults = {name: fault for name, each in axes.items() if (fault := each.fault)}
        for name, each in axes.items():
            each.clear()
            if name in faults:
                print(f"Cleared the fault {faults[name]}{f' on {name}' * (len(every) > 1)}.")
    if not faults:
        print("There was no fault.")
