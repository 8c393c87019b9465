"""A tool's opening, seat and fit come from outlines alone."""

import numpy as np
import pytest
import shapely

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.spaces import SE2
from hapticx.tasks.spanner import Spanner


def nameless(name, pose=(0, 0, 0)):
    return Outline("part", standard_part(name).placed(pose))


@pytest.mark.parametrize("size", [6, 13, 21, 34, 36, 60])
def test_opening_is_half_a_millimetre_over_the_size(size):
    tool = Spanner.from_outline(nameless(f"spanner-{size}"))
    assert 1e3 * tool.opening == pytest.approx(size + 0.5)
    assert tool.fit(nameless(f"hex-{size}")) == "matched"
    if size <= 36:
        np.testing.assert_allclose(tool.seat, (0.1, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("head", "fit"),
    [
        ("hex-34", "matched"),
        ("flw-33", "matched"),
        ("squ-32", "matched"),
        ("hex-36", "oversized"),
        ("hex-31", "undersized"),
        ("squ-19", "undersized"),
        ("rec-20", "undersized"),
    ],
)
def test_fit_ignores_names_and_placement(head, fit):
    assert Spanner.from_outline(nameless("spanner-34")).fit(nameless(head, (0.1, 0.2, 0.7))) == fit


def test_a_head_whose_corners_would_be_rounded_off_is_undersized():
    assert Spanner.from_outline(nameless("spanner-13")).fit(nameless("hex-12")) == "undersized"


def test_round_head_that_fills_the_jaws_is_not_matched():
    disc = Outline("disc", shapely.Point(0, 0).buffer(0.017, 32).exterior.coords)
    assert Spanner.from_outline(standard_part("spanner-34")).fit(disc) == "undersized"


@pytest.mark.parametrize(("name", "count"), [("hex-34", 6), ("flw-33", 6), ("squ-33", 4)])
def test_grips_are_as_deep_as_they_can_be_without_overlap(name, count):
    tool, head = (
        Spanner.from_outline(standard_part("spanner-34")),
        nameless(name, (0.01, 0.02, 0.3)),
    )
    grips = tool.grips(head)
    assert len(grips) == count
    for grip in grips:
        assert shapely.Polygon(tool.outline.placed(grip)).intersection(head.polygon).area < 1e-10
        deeper = tool.outline.placed(SE2.shifted(grip, np.array([1e-3, 0])))
        assert shapely.Polygon(deeper).intersects(head.polygon)


@pytest.mark.parametrize("outline", [nameless("hex-34"), nameless("spanner-34", (0, 0, np.pi))])
def test_tool_without_a_forward_opening_is_refused(outline):
    with pytest.raises(InputError, match=r"no opening towards \+x"):
        Spanner.from_outline(outline)
