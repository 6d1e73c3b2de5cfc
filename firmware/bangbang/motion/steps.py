"""Follows a step pin and a direction pin, as a stepper driver would.

The enable input is on while it is low, and the fault output is low while steps would be ignored.
"""

import time

from machine import Pin

from ..control.tuning import wrap
from ..faults import Fault
from .following import follow
from .supervisor import Supervisor

_EVERY_MS = 5
_AFTER_MS = 150  # setpoints go on for this long after the last step, to bring the shaft to rest
_BEHIND_MS = 1000  # for which the shaft may be far behind steps that keep coming
_MILLION = 1_000_000


class StepInput:
    def __init__(self, motor: Supervisor) -> None:
        pins = motor.rig["input"]
        self._motor = motor
        enable, fault = pins.get("enable_pin"), pins.get("fault_pin")
        self._enable = None if enable is None else Pin(enable, Pin.IN, Pin.PULL_UP)
        self._ready = None if fault is None else Pin(fault, Pin.OUT, value=0)
        self._counter = motor.port.step_counter(pins["step_pin"], pins["dir_pin"])
        scale = round(pins.get("counts_per_step", 1) * _MILLION)
        self._whole, self._millionths = divmod(scale, _MILLION)
        self._part = _MILLION // 2  # of a count, left over from the steps so far
        self._steps = self._counter.read()
        self._sent: int | None = None
        self._enabled: bool | None = None
        self._letting_go, self._refused = False, ""
        self._polled_ms = self._stepped_ms = self._level_ms = time.ticks_ms()

    def poll(self) -> None:
        now_ms, motor = time.ticks_ms(), self._motor
        if time.ticks_diff(now_ms, self._polled_ms) < _EVERY_MS:
            return
        self._polled_ms = now_ms
        before, self._steps = self._steps, self._counter.read()
        steps = wrap(self._steps - before)
        switched_on = self._switch()
        if self._refused and not motor.busy:
            motor.trip(self._refused)
            self._refused = ""
        ready = not (motor.fault or self._refused or motor.on_trial) and motor.model is not None
        if self._ready:
            self._ready.value(ready)
        ours = self._sent is not None and motor.controller.command.aim == self._sent
        if not (ready and self._enabled and (ours or not motor.busy)):
            self._sent = None
        elif steps or switched_on:
            self._stepped_ms = now_ms
            self._part += steps * self._millionths
            self._send(motor.target + steps * self._whole + self._part // _MILLION)
            self._part %= _MILLION
        elif ours and motor.busy and time.ticks_diff(now_ms, self._stepped_ms) < _AFTER_MS:
            self._send(motor.target)
        self._check_lag()

    def close(self) -> None:
        self._counter.close()
        if self._ready:
            self._ready.value(0)

    def _switch(self) -> bool:
        """Obey the enable input. Off and on again clears a fault. Says if it has just come on."""
        motor, was = self._motor, self._enabled
        self._enabled = enabled = not (self._enable and self._enable.value())
        if was and not enabled:
            motor.stop()
            self._letting_go = True
        elif enabled and was is False and not motor.is_open(2):
            motor.clear()
        if self._letting_go and (enabled or not motor.busy):
            self._letting_go = False
            if not enabled:
                motor.release("brake")
        return enabled and not was

    def _send(self, target: int) -> None:
        motor = self._motor
        try:
            follow(motor, target, None, "hold", motor.rig["limits"])
        except Fault:
            return  # it is latched
        except ValueError:  # the sender cannot be told, so this is a fault once it has stopped
            at_switch = motor.is_open(target > motor.position)
            self._refused = "limit_switch" if at_switch else "out_of_travel"
            return
        self._sent = motor.controller.command.aim

    def _check_lag(self) -> None:
        """Far behind is a tenth of a second at top speed. A burst of steps is no fault."""
        motor, now_ms = self._motor, self._polled_ms
        stepping = self._sent is not None and time.ticks_diff(now_ms, self._stepped_ms) < _AFTER_MS
        if not stepping or abs(wrap(motor.target - motor.position)) < motor.speeds.top[1] // 10:
            self._level_ms = now_ms
        elif time.ticks_diff(now_ms, self._level_ms) > _BEHIND_MS:
            motor.trip("fell_behind")
