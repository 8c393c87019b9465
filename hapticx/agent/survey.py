"""The strategy for an object that is no candidate: touch it until its outline is known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hapticx.agent.strategy import NOTHING_THERE, Parts, Strategy
from hapticx.checks import check_fields
from hapticx.control.arm import Steps
from hapticx.estimation.mapping.contour import Contour
from hapticx.planning.probes import Prober, ProbeSettings
from hapticx.planning.uncharted import Uncharted
from hapticx.spaces import Array
from hapticx.tasks import Ending

_IDLE = 6  # probes in a row that promise or bring nothing, after which the rest is out of reach
_LEAST_GAIN = 0.2  # nats; a touch of a known stretch is worth about this at most
_RESERVE = 1.5  # times as long as a probe should take, that must be left of the time limit
_CLOSING = 3.0  # s that are kept besides, to withdraw in
_SPARE = 0.08  # rad within the limit of heading


@dataclass(frozen=True, kw_only=True)
class MappingSettings:
    """How an object is explored for its outline, in the plane.

    Attributes:
        explore: Whether to do so after no candidate has fitted. Without candidates it always is.
        most: Probes for that, at most. They also end in good time for ``limits.time``.
    """

    explore: bool = False
    most: int = 80

    def __post_init__(self) -> None:
        check_fields(self)


class Survey(Strategy):
    """Probes where the outline is least known, as far as that is in reach. It never goes in."""

    workspace: Uncharted

    def __init__(self, parts: Parts, probes: ProbeSettings, settings: MappingSettings) -> None:
        super().__init__(parts)
        self._probes, self._most = replace(probes, hypotheses=1), settings.most
        self._random = np.random.default_rng(parts.generator.initial_seed())
        self._tried: list[Array] = []
        self._overrun = 0.0  # s; the most by which a probe has outlasted its route

    def run(self) -> Steps[Ending]:
        arm, moves, estimator = self.arm, self.moves, self.estimator
        self.workspace.home, idle = arm.home, 0
        self.phase = "approach" if estimator.belief is None else "map"
        for count in range(self._most + 1):
            yield from arm.hold(estimator.stepwise_map(final=False))
            if (contour := estimator.contour) is None:
                # Nothing was touched yet, or too briefly to learn from.
                if not (yield from moves.approach(self.workspace.lanes)):
                    return NOTHING_THERE
                yield from moves.feel()
                continue
            self.phase, self.workspace.safe_speed = "map", arm.safe_speed
            self.workspace.chart(contour)
            yield
            late = arm.sample.t > arm.deadline - _CLOSING
            if late or idle == _IDLE or count == self._most or contour.outline.known.all():
                break
            idle = 0 if (yield from self._probe(contour)) else idle + 1
        return Ending("unknown")

    def _probe(self, contour: Contour) -> Steps[bool]:
        """Make the best probe; false if there is none that is worth making."""
        arm, space = self.arm, self.workspace
        belief, obstacles, pace = space.belief, space.obstacles(), space.slowed(arm.pace)
        assert belief is not None
        prober = Prober(
            space.tool,
            space.proximity,
            self._probes,
            self._random,
            space.sites,
            survey=self._tried,
        )
        headings = arm.home, max(arm.limits.heading - _SPARE, 0.0)
        choice = prober.choose(arm.goal, headings, belief, contour, obstacles, pace)
        probe = yield from arm.hold(choice)
        self.plans = arm.wrist(probe.candidates), -probe.scores
        yield
        if probe.gain < _LEAST_GAIN:
            return False
        path = space.extended(probe.path)
        begun, planned = arm.sample.t, float(space.route(path, obstacles, pace).times[-1])
        # So slow a probe would still be under way when the time is up.
        if begun + _RESERVE * (planned + self._overrun) > arm.deadline - _CLOSING:
            return False
        if (yield from self.moves.probe(path)):
            yield from self.moves.feel()
        self._overrun = max(self._overrun, arm.sample.t - begun - planned)
        return True
