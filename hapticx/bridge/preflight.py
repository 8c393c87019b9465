"""The preflight: it does all the work of a run's cycles, and commands nothing."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

import numpy as np

from hapticx.bridge.arm.control import ToolState
from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.arm.library import protobuf_backend
from hapticx.bridge.cycle import Cycle
from hapticx.bridge.devices import Array, DeviceError
from hapticx.bridge.limits import Stop
from hapticx.bridge.poses import lifted, projected, turn_and_tilt
from hapticx.bridge.protocol import Floats
from hapticx.bridge.rig import Rig
from hapticx.bridge.settings import BridgeSettings
from hapticx.bridge.timing import PERIOD, Series, uninterrupted

_NARROW = 1.2  # times the least rate, under which there is little to spare


def preflight(settings: BridgeSettings, rig: Rig, seconds: float) -> tuple[list[str], list[str]]:
    """The lines of a report on ``seconds`` of cycles, and what would stop a session."""
    cycle, faults = Cycle(rig, settings), dict[str, str]()
    gaps, wholes, reads, ages = Series(), Series(), Series(), Series()
    samples: dict[float, Array] = {}
    torques = np.zeros(7)

    def judge(topic: str, check: Callable[..., object], *arguments: object) -> bool:
        try:
            check(*arguments)
        except (Stop, DeviceError) as error:
            faults.setdefault(topic, str(error))
            return False
        return True

    with rig.connected(), uninterrupted():
        priority = "yes" if rig.hurry() else "no"
        rig.arm.survey()
        cycle.start(rig.arm.read())
        start = cycle.now
        while cycle.now - start < seconds:
            rig.tick()
            began = time.perf_counter()
            if judge("link", cycle.move, rig.arm.rehearse):
                reads.add(cycle.exchange)
            for topic, check in cycle.checks.items():
                if topic != "load":  # which means nothing without a tare
                    judge(topic, check)
            sound = judge("sensor", cycle.sense)
            cycle.controller.refresh()
            wholes.add(time.perf_counter() - began)
            gaps.add(cycle.gap)
            torques += cycle.state.torque
            if sound:
                ages.add(max(cycle.now - cycle.sample.time, 0.0))
                samples[cycle.sample.time] = cycle.sample.wrench.copy()

    elapsed, gap = cycle.now - start, gaps.summary()
    judge("pace", cycle.guard.check_rate, gap["mean"])
    cycle.observe(cycle.state._replace(torque=torques / gaps.count))
    unexplained = cycle.controller.zero()
    judge("torques", cycle.guard.check_torques, cycle.controller.unexplained())
    rate = gaps.count / elapsed
    rows = {
        "cycles": f"{rate:.0f} Hz of {1 / PERIOD:.0f}; jitter {1e3 * gap['deviation']:.3f} ms; "
        f"period {_spread(gaps)}",
        "work": f"a whole cycle takes {_spread(wholes)}",
        "host": f"protobuf: {protobuf_backend()}; real-time priority: {priority}",
        "arm": f"{reads.count / elapsed:.0f} answers a second; round trip {_spread(reads)}",
        "sensor": f"{len(samples) / elapsed:.0f} new samples a second; age {_spread(ages)}",
        "joints": f"{_listed(cycle.state.position, 3)} rad",
        "torques": f"{_listed(unexplained, 2)} N·m beyond the model",
        "tool": _placed(cycle.tool.pose, settings.planar),
        "flange": _compared(cycle.tool, settings.cell, rig.arm.own_position()),
    }
    if samples:
        readings = np.array(list(samples.values()))
        cycle.wrist.tare(readings.mean(axis=0), cycle.tool.rotation)
        for name, values in (("noise", readings.std(axis=0)), ("bias", cycle.wrist.bias)):
            rows[name] = f"{_listed(values[:3], 3)} N; {_listed(values[3:], 4)} N·m"
    held = not faults.keys() & {"pace", "link"}
    rows["rate"] = _forecast(held, rate, settings.limits.least_rate)
    rows["faults"] = str(len(faults) or "none")
    return [f"{name:<8}{text}" for name, text in rows.items()], list(faults.values())


def _forecast(held: bool, rate: float, least: float) -> str:
    if not held:
        return f"a run would not hold the {least:g} Hz that it needs"
    narrow = ", with little to spare" if rate < _NARROW * least else ""
    return f"a run should hold {rate:.0f} Hz{narrow}; it needs {least:g}"


def _placed(pose: Floats, planar: bool) -> str:
    if not planar:
        return f"{_listed(pose[:3], 4)} m; quaternion {_listed(pose[3:], 4)}"
    x, y, heading = level = projected(pose)
    return (
        f"x {x:.4f} m, y {y:.4f} m, heading {heading:.3f} rad; {1e3 * pose[2]:.1f} mm above the "
        f"work plane, tilted {turn_and_tilt(pose, lifted(level))[1]:.3f} rad"
    )


def _compared(tool: ToolState, cell: CellSettings, own: Floats) -> str:
    """The flange's place by our model, beside the tool's by the arm's own."""
    turn = np.array(tool.rotation) @ cell.flange_to_sensor[:3, :3].T
    inside = (cell.flange_to_sensor @ cell.sensor_to_tool)[:3, 3]
    flange = (cell.plane @ np.append(tool.pose[:3] - turn @ inside, 1))[:3]
    return (
        f"{_listed(flange, 4)} m in the base frame; the Web App's tool position is "
        f"{_listed(1e3 * (own - flange), 1)} mm from that"
    )


def _spread(series: Series) -> str:
    median, p99, worst = (1e3 * series.summary()[name] for name in ("median", "p99", "worst"))
    return f"{median:.2f} ms (median), {p99:.2f} (99 %), {worst:.2f} (worst)"


def _listed(values: Iterable[float], decimals: int) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)
