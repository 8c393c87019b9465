"""An emulated arm with a block for a tool, and the driver and controller that run it."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from hapticx.bridge import poses
from hapticx.bridge.arm.control import Controller, ControlSettings
from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.arm.kortex import ArmSettings, KortexArm
from hapticx.emulators.gen3 import EmulatedGen3, World


def _square(x, half):
    return (((x - half, -half), (x + half, -half), (x + half, half), (x - half, half)),)


# The tool's face starts 2 mm short of the head's.
WORLD = World(
    tool=_square(0.1, 0.01),
    head=_square(0.0, 0.015),
    axis=(0.527, 0.0),
    angle=0.0,
    friction=0.3,
    breakaway=0.5,
    start=(0.4, 0.0, 0.0),
)


class Bench:
    def __init__(self, mode="torque", cell=None, control=None, emulator=None, **world):
        self.cell = cell or CellSettings()
        self.gen3 = gen3 = EmulatedGen3(dataclasses.replace(WORLD, **world), self.cell, 0, emulator)
        self.settings = ArmSettings(address="emulated", mode=mode, clear_timeout=0.01)
        self.calls, self.tool = [], None
        self.api = SimpleNamespace(**vars(gen3.api))
        self.arm = KortexArm(self.settings, gen3.username, gen3.password, self.api)
        # Current mode leaves all the friction to the observer.
        usual = ControlSettings(friction_share=1) if mode == "current" else ControlSettings()
        self.controller = Controller(self.cell, control or usual)

    def spy(self, before=lambda name, *arguments: None):
        """Record Kortex's calls in ``calls``. ``before`` sees each first, and may raise."""

        def spied(kind):
            def method(name):
                def call(client, *arguments):
                    self.calls.append((name, *arguments))
                    before(name, *arguments)
                    return getattr(kind, name)(client, *arguments)

                return call

            names = [name for name in vars(kind) if name[0].isupper()]
            return type(kind.__name__, (kind,), {name: method(name) for name in names})

        for name in ("SessionManager", "BaseClient", "BaseCyclicClient", "ActuatorConfigClient"):
            setattr(self.api, name, spied(getattr(self.api, name)))
        return self

    def engage(self):
        self.arm.connect()
        torques = [self.arm.read().torque for _ in range(50)]
        self.controller.observe(self.arm.read()._replace(torque=np.mean(torques, axis=0)))
        self.controller.zero()
        self.state = self.arm.engage()
        self.controller.reset(self.state)
        self.observe()
        self.home = self.rest = self.tool.pose
        return self

    def run(self, cycles, velocity=(0.0, 0.0, 0.0), stiffness=(1200.0, 1200.0, 20.0)):
        velocity, stiffness = np.array(velocity, dtype=float), np.array(stiffness, dtype=float)
        stiffness = np.diag(stiffness) if stiffness.ndim == 1 else stiffness
        lift = np.eye(6)[:, poses.PLANAR]
        matrix = lift @ stiffness @ lift.T
        for _ in range(cycles):
            self.rest = self.rest + 1e-3 * velocity
            pull = tuple(lift @ stiffness @ (self.rest - self.tool.pose))
            self.torque = self.controller.torque(pull, matrix.copy, tuple(lift @ velocity))
            self.state = self.arm.exchange(self.torque)
            self.gen3.step()
            self.observe()
        return self

    def observe(self):
        """``tool`` gets the tool's state as it is seen in the work plane."""
        tool = self.controller.observe(self.state)
        pose = poses.projected(tool.pose, self.tool.pose[2] if self.tool else 0.0)
        self.tool = SimpleNamespace(
            pose=np.array(pose),
            velocity=np.take(tool.velocity, poses.PLANAR),
            rotation=np.array(tool.rotation),
            height=tool.pose[2],
            tilt=poses.turn_and_tilt(tool.pose, poses.lifted(pose))[1],
        )


@pytest.fixture
def bench():
    return Bench


@pytest.fixture
def world():
    return WORLD


@pytest.fixture(params=["torque", "current"])
def mode(request):
    return request.param
