"""How soon the drive is off after each fault, injected at full drive and seen at the bridge."""

from collections.abc import Callable

from bench import mishaps
from bench.mishaps import Reaction
from bench.rigs import RIGS, rig_on
from bench.whole_board import Trial
from benchmarks import false_alarms


def _worst(case: Callable[[Trial], Reaction], board: str) -> str:
    reactions = []
    for name in RIGS:
        with Trial(rig_on(name, board, switches=True)) as trial:
            reactions.append(case(trial))
    names = "/".join(sorted({str(each.fault) for each in reactions}))
    return f"{max(each.off_after_s for each in reactions) * 1e3:7.1f} {names:20}"


def main(emulator: bool = True) -> None:
    print("Milliseconds until the drive is off: the worst of five rigs when simulated.")
    print(f"{'':28}{'simulated Pico':28}{'simulated ESP32':28}emulated Pico, gearmotor")
    for name, case in mishaps.cases().items():
        line = f"{name:28}{_worst(case, 'pico')}{_worst(case, 'esp32')}"
        if emulator:
            with Trial.on_emulator(rig_on("gearmotor", switches=True)) as trial:
                reaction = case(trial)
            line += f"{reaction.off_after_s * 1e3:7.1f} {reaction.fault}"
        print(line, flush=True)
    print()
    false_alarms.main()
