from bangbang import Axes, Axis, Fault

with Axes(path="/bangbang.json", serve=False) as axes:
    axes.move_to({"left": 1000, "right": -400}, wait=True, after="hold", max_speed=6000)
    axes.move_by({"left": -250, "right": 900}, wait=False, max_accel=None, max_drive=0.9)
    print(axes.moving, *axes)
    axes.wait()
    print(axes.position["left"], axes.position["right"], axes.moving, axes.fault)
    axes.run({"left": 2000, "right": -1000}, max_current=1)
    axes.sleep_ms(duration_ms=150)
    axes.poll()
    print(1800 < axes.speed["left"] < 2200, -1200 < axes.speed["right"] < -800)
    axes.stop(wait=True)
    axes.release(coast=False)
    axes.clear()
    try:
        axes.run({"left": 1000, "right": 10**6})
    except ValueError:
        print("refused", axes.moving)
    axes.move_to({"left": -1000, "right": -1000})
    axes.home({"left": -1, "right": -1}, drive=None)
    axes.move_to({"left": 300, "right": 300})
    axes.zero()
    try:
        axes.move_to({"left": -1000, "right": 200})
    except Fault as fault:
        print(fault.name, fault.axis, axes.fault["left"], axes["right"].moving)
    axes.clear()

with Axis(name="right") as axis:
    axis.zero()
    axis.run(speed=3000, max_accel=100_000)
    axis.sleep_ms(150)
    print(axis.moving, 2700 < axis.speed < 3300)
    axis.move_to(2000, end_speed=2000)
    print(axis.moving, 1990 < axis.position < 2030)
    axis.move_by(500, end_speed=1000)
    axis.sleep_ms(50)
    print(axis.moving, 800 < axis.speed < 1200)
    axis.move_to(500)
    for step in range(1, 21):
        axis.follow(position=500 + 20 * step, speed=2000, max_speed=5000)
        axis.sleep_ms(10)
    print(abs(axis.position - 920) < 15)
    for _ in range(20):
        axis.follow(1000, after="hold")
        axis.sleep_ms(10)
    axis.wait()
    print(axis.position, axis.moving)
    at = axis.run_until_stalled(-2500, max_current=0.5, max_distance=5000, timeout_s=3)
    print(at < 0, abs(at - axis.position) < 5, axis.moving, axis.fault)
