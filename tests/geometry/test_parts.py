"""Standard parts against reference outlines and their stated sizes."""

import numpy as np
import pytest
import shapely

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part


def test_parts_match_the_reference_outlines(shared):
    paths = sorted((shared / "parts").glob("*.csv"))
    assert paths
    for path in paths:
        reference = shapely.LinearRing(np.loadtxt(path, delimiter=",", skiprows=1))
        built = shapely.LinearRing(1e3 * standard_part(path.stem).corners)
        assert shapely.hausdorff_distance(reference, built, densify=0.1) < 0.02, path.stem


@pytest.mark.parametrize("family", ["hex", "squ", "flw"])
@pytest.mark.parametrize("size", [5.5, 21, 34, 80])
def test_size_is_the_width_across_y(family, size):
    outline = standard_part(f"{family}-{size}")
    assert 1e3 * np.ptp(outline.vertices[:, 1]) == pytest.approx(size, abs=0.02)
    np.testing.assert_allclose(outline.centre, 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "size"), [("rec-20", (40, 20)), ("rec-30", (45, 30)), ("rec-12.5x8", (12.5, 8))]
)
def test_rectangles_have_their_length_along_x(name, size):
    np.testing.assert_allclose(1e3 * np.ptp(standard_part(name).vertices, axis=0), size)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("hexx-34", "Unknown part.*hex-N"), ("rec-25", "rec-LxW"), ("hex-0", "above zero")],
)
def test_bad_name_is_refused_with_a_remedy(name, cause):
    with pytest.raises(InputError, match=cause):
        standard_part(name)
