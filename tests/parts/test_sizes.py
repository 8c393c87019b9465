"""Dense, noisy, tiny and huge outlines."""

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.geometry.outline import MOST_VERTICES, Outline
from hapticx.geometry.parts import standard_part
from hapticx.io import load_part
from hapticx.tasks.spanner import Spanner


def ring(count, radius=0.017):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)]) * np.reshape(radius, (-1, 1))


@pytest.mark.parametrize("name", ["hex-34", "flw-33"])
@pytest.mark.parametrize(("count", "noise"), [(100_000, 0), (100_000, 2e-5), (400, 2e-5)])
def test_dense_or_noisy_head_keeps_its_symmetry_and_grips(name, count, noise):
    clean, tool = standard_part(name), Spanner.from_outline(standard_part("spanner-34"))
    points = clean.resample(count)[0] + np.random.default_rng(0).normal(0, noise, (count, 2))
    head = Outline("scan", points)
    assert len(head.corners) < 400
    assert head.least_width == pytest.approx(clean.least_width, abs=1.5e-4)
    assert (head.symmetry, tool.fit(head), len(tool.grips(head))) == (6, "matched", 6)


@pytest.mark.parametrize(("count", "symmetry"), [(12, 12), (25, 25), (32, 32), (99, 360)])
def test_symmetry_of_a_tessellated_circle(count, symmetry):
    assert Outline("disc", ring(count)).symmetry == symmetry


def test_narrow_keyway_breaks_the_symmetry():
    radii = np.full(720, 0.017)
    radii[0] = 0.015
    assert Outline("shaft", ring(720, radii)).symmetry == 1


def test_outlines_beyond_the_limits_are_refused():
    with pytest.raises(InputError, match="limit is 250,000"):
        Outline("disc", ring(MOST_VERTICES + 1))
    with pytest.raises(InputError, match="too intricate"):
        _ = Outline("comb", ring(6000, np.resize([0.017, 0.016], 6000))).corners


@pytest.mark.parametrize("size", [1, 2.5, 5.5, 120, 2000])
def test_any_size_by_name(size):
    tool = Spanner.from_outline(load_part(f"spanner-{size}"))
    assert 1e3 * tool.opening == pytest.approx(size + 0.5)
    for family, symmetry in [("hex", 6), ("flw", 6), ("squ", 4)]:
        head = load_part(f"{family}-{size}")
        assert (1e3 * head.least_width, head.symmetry) == (pytest.approx(size, rel=3e-3), symmetry)


@pytest.mark.parametrize("name", ["spanner-0.1", "hex-" + "9" * 400], ids=len)
def test_absurd_size_is_refused(name):
    with pytest.raises(InputError, match="needs a size from"):
        load_part(name)


@pytest.mark.parametrize("count", [64, 200, 700])
@pytest.mark.parametrize("height", [0.004, 0.0075])
def test_slice_of_a_mesh_is_not_taken_for_noise(tmp_path, write_stl, count, height):
    path = write_stl(tmp_path / "oval.stl", [(ring(count) * (1000, 700), 0, 8)])
    head = load_part(path, height=height)
    assert (head.roughness, head.symmetry) == (0, 2)
