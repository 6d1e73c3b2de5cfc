"""How soon the drive is off after each fault, injected at full drive and seen at the bridge."""

from collections.abc import Callable

from bench import mishaps
from bench.emulator import at_prompt
from bench.mishaps import Reaction
from bench.report import report
from bench.rigs import RIGS, rig_on
from bench.whole_board import Trial
from benchmarks import emulated, false_alarms


def _worst(reactions: list[Reaction]) -> str:
    names = "/".join(sorted({str(each.fault) for each in reactions}))
    return f"{max(each.off_after_s for each in reactions) * 1e3:7.1f} {names:18}"


def _once(case: Callable[[Trial], Reaction], trial: Trial) -> Reaction:
    with trial:
        return case(trial)


def main() -> None:
    print("Milliseconds until the drive is off. Simulated: the worst of five rigs.")
    print(f"{'':28}{'Pico':26}ESP32")
    for name, case in mishaps.cases().items():
        pico, esp32 = (
            _worst([_once(case, Trial(rig_on(rig, board, switches=True))) for rig in RIGS])
            for board in ("pico", "esp32")
        )
        print(f"{name:28}{pico}{esp32}", flush=True)
    print(f"{'Emulated Pico, gearmotor':28}{'the direct way in':26}by the Timer")
    timer = at_prompt(rig_on("gearmotor", switches=True, tick="timer"))
    physics = timer.motor.physics
    for name, case in emulated.safety_cases().items():
        direct = _once(case, Trial.on_emulator(rig_on("gearmotor", switches=True)))
        print(f"{name:28}{_worst([direct])}{_worst([case(timer)])}", flush=True)
        emulated.mend(timer, physics)
    report("Sound machines, simulated", false_alarms.figures())
