import bangbang_host as bb
from bangbang_host.theory import Plant, catch_up, optimum, reach_speed, straight_move

with bb.connect_axes(port="sim", rig="rig.toml", motors=None, timeout_s=5) as axes:
    line = axes.move_to({"left": "180 deg", "right": -400}, after="hold", out="line.csv")
    axes.move_by({"left": -250, "right": 900}, wait=False, max_speed="150 rpm")
    print(axes.moving, *axes)
    back = axes.wait(tail_s=0.05)
    print(*axes.position.values(), axes.moving, axes.fault, *back)
    names = set()
    with axes.record(on_samples=lambda name, _: names.add(name)) as recordings:
        axes.run({"left": "60 rpm", "right": -1000})
        axes.sleep(duration_s=0.2)
        print(1700 < axes.speed["left"] < 2100, -1200 < axes.speed["right"] < -800)
        axes.stop()
    print(*sorted(names), *recordings, recordings["left"].lost_samples)
    axes.move_to({"left": -1000, "right": 0})
    axes.release()
    axes.zero()
    try:
        axes.move_to({"left": -1100, "right": 1000})
    except bb.Fault as fault:
        print(fault.name, fault.axis, fault.run["left"].fault, axes["right"].moving)
    axes.clear()

verdict = bb.validate(line)
print(verdict.passed, *bb.read_runs("line.csv"), bb.read_run("line.csv", axis="right").info.axis)
bb.plot(line, verdict, "move.png")
bb.write_run(back, "turned.csv")
bb.write_report([("line", line)], "report.html")

with bb.connect(port="sim", rig=bb.load_rig("rig.toml"), axis="right") as axis:
    with axis.record("speeds.csv", setpoints=True) as recording:
        axis.run(speed="90 rpm", max_accel=100_000)
        axis.sleep(0.2)
        print(axis.moving, 2600 < axis.speed < 3200)
        axis.move_to(2000, end_speed=2000)
        print(axis.moving, 1990 < axis.position < 2200)
        axis.move_to(500)
        began_s = axis.time_s
        while (time_s := axis.time_s - began_s) < 0.3:
            axis.follow(position=500 + 2000 * time_s, speed=2000)
            axis.sleep(0.02)
        print(abs(axis.position - 500 - 2000 * time_s) < 30)
        axis.move_to(-1000)
        axis.zero(2000)
        at = axis.run_until_stalled(-2500, max_current=0.5, max_distance="3 rev", timeout_s=3)
    status = axis.status()
    print(
        round(at, -2), status.moving, status.fault, 0 < status.heat < 1, status.illegal_transitions
    )
    print(recording.run.heat is not None, recording.run.info.ticks_per_sample, status.tick_entry)

motor = Plant(accel=264_000, time_constant=0.04, friction=0.04, max_speed=8_000)
x, y = straight_move([motor, Plant(accel=50_000)], [-1000, 400])
for best in optimum(motor, -1000, end_velocity=3_000), reach_speed(motor, 5_000), x, y:
    print(f"{best.time:.5f}s")
print(f"{catch_up(motor, -100, 0, 2_000).time:.5f}s {motor.top_speed():.0f}/s")
