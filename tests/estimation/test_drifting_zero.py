"""The sensor's zero under a steady drift."""

import numpy as np
import pytest

import hapticx
from hapticx.estimation.sensing import Tare


def read(tare, times, wrench):
    random = np.random.default_rng(0)
    noise = 0.05 * random.standard_normal((len(times), 3)) * (1, 1, 0.04)
    return [tare.sample(t, np.zeros(3), wrench(t) + x) for t, x in zip(times, noise, strict=True)]


def test_a_drift_is_no_touch_and_is_carried_through_a_contact():
    tare, drift, press = Tare(0.08), np.array([0.25, -0.15, 0]), np.array([0, 5.0, 0])
    tare.floor = 1.1
    assert not any(
        each.touching for each in read(tare, np.arange(0, 15, 0.02), lambda t: drift * t)
    )
    pressed = read(tare, np.arange(15, 19, 0.02), lambda t: drift * t + press)
    assert all(each.touching for each in pressed)
    # The bias has moved by 1.2 N meanwhile.
    assert tare.zero == pytest.approx(19 * drift, abs=0.3)


def test_a_passing_change_of_the_bias_is_not_carried_on_through_a_long_contact():
    tare = Tare(0.08)
    read(tare, np.arange(0, 3, 0.02), lambda t: np.array([0.05 * t, 0, 0]))
    read(tare, np.arange(3, 300, 0.1), lambda t: np.array([0.15, 5.0, 0]))
    assert tare.zero == pytest.approx([0.15, 0, 0], abs=0.3)


@pytest.mark.parametrize(("follows", "kept"), [(True, False), (False, True)])
def test_a_load_that_follows_the_tool_leaves_no_touch_behind(follows, kept):
    estimator = hapticx.Estimator("spanner-34", ["hex-34"], guess=(0.135, 0.02))
    for step in range(70):
        # At rest, loaded at rest, and then drawn 10 mm back along the load.
        back = 5e-4 * np.clip(step - 45, 0, 20)
        loaded = step >= 25 and (follows or not back)
        estimator.observe(0.02 * step, (-back, 0, 0), np.array([-1.5, 0, 0.03]) * loaded)
    estimator.update()
    assert (estimator.belief is not None) == kept
