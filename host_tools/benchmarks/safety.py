"""How soon the drive is off after each fault, injected at full drive and seen at the bridge."""

from collections.abc import Callable, Iterable

from bench import mishaps
from bench.report import report
from bench.rigs import RIGS, rig_on
from bench.whole_board import Trial
from benchmarks import emulated, false_alarms


def _worst(case: Callable[[Trial], mishaps.Reaction], trials: Iterable[Trial]) -> str:
    reactions = []
    for trial in trials:
        with trial:
            reactions.append(case(trial))
    names = "/".join(sorted({str(each.fault) for each in reactions}))
    return f"{max(each.off_after_s for each in reactions) * 1e3:7.1f} {names:18}"


def main() -> None:
    print("Milliseconds until the drive is off. Simulated: the worst of five rigs.")
    print(f"{'':28}{'Pico':26}ESP32")
    for name, case in mishaps.cases().items():
        pico, esp32 = (
            _worst(case, (Trial(rig_on(rig, board, switches=True)) for rig in RIGS))
            for board in ("pico", "esp32")
        )
        print(f"{name:28}{pico}{esp32}", flush=True)
    print(f"{'Emulated Pico, gearmotor':28}{'the direct way in':26}by the Timer")
    rigs = [rig_on("gearmotor", switches=True, tick=tick) for tick in (None, "timer")]
    for name, case in emulated.safety_cases().items():
        direct, timer = (_worst(case, [Trial.on_emulator(rig)]) for rig in rigs)
        print(f"{name:28}{direct}{timer}", flush=True)
    report("Sound machines, simulated", false_alarms.figures())
