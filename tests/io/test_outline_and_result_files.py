"""Outline files and ``result.json``."""

import dataclasses
import json
import math

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.io import load_part, read_result, write_result
from hapticx.records import OutlineMap, Result


@pytest.mark.parametrize(("unit", "metres"), [("mm", 1e-3), ("m", 1), ("in", 0.0254)])
def test_outline_takes_its_unit_from_the_header_and_its_name_from_the_file(tmp_path, unit, metres):
    (path := tmp_path / "wedge.csv").write_text(f"x_{unit},y_{unit}\n0,0\n4,0\n0,3\n")
    outline = load_part(str(path))
    assert outline.name == "wedge"
    assert outline.greatest_width == pytest.approx(5 * metres)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x_mm,y_mm\n0,0\n9,9\n9,0\n0,9\n", r"bad\.csv.*crosses itself near \(4.50, 4.50\)"),
        ("x_mm,y_mm\n0,0\n9,9\n", "no area"),
        ("x_mm,y_mm\n0,0\n9,0\n#REF!,9\n0,9\n", "line 4: x_mm is '#REF!'"),
        ("x_mm,y_m\n0,0\n9,0\n0,9\n", "no column y_mm"),
        ("a,b\n0,0\n9,0\n0,9\n", "x_mm, y_mm"),
    ],
)
def test_bad_outline_file_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_part(path)


@pytest.mark.parametrize(
    ("part", "cause"), [("hex34", "Unknown part.*hex-N"), ("absent.csv", "Cannot read absent.csv")]
)
def test_misspelt_name_and_missing_file_are_told_apart(part, cause):
    with pytest.raises(InputError, match=cause):
        load_part(part)


def test_result_is_strict_json_and_reads_back(tmp_path):
    result = Result("hex-34", {"hex-34": 1.0}, np.array([0.4, 0, 1]), np.eye(3), None, "loosened")
    write_result(path := tmp_path / "result.json", result, {"slip": math.nan})
    assert json.loads(path.read_text()) == {
        "format_version": 1,
        "shape": "hex-34",
        "weights": {"hex-34": 1.0},
        "pose": [0.4, 0, 1],
        "covariance": np.eye(3).tolist(),
        "friction": None,
        "outcome": "loosened",
        "score": {"slip": None},
    }
    np.testing.assert_array_equal(read_result(path).pose, result.pose)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a hapticx result"),
        ('{"format_version": 9}', "version 9"),
    ],
)
def test_foreign_result_is_refused(tmp_path, text, cause):
    (path := tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_result(path)


def test_a_size_and_a_mapped_outline_survive_the_file(tmp_path):
    mapped = OutlineMap(np.eye(3)[:, :2], np.array([1e-4, 2e-4, 3e-3]), np.arange(3) < 2)
    sized = {"size": 0.017, "size_error": 1e-4, "standard": "17 mm", "parameters": {"a": (1, 0.1)}}
    write_result(path := tmp_path / "result.json", Result(None, {}, outline=mapped, **sized))
    found = read_result(path)
    assert {name: getattr(found, name) for name in sized} == sized
    np.testing.assert_equal(dataclasses.astuple(found.outline), dataclasses.astuple(mapped))


@pytest.mark.parametrize(
    "change",
    [
        {"size": "large"},
        {"standard": 17},
        {"parameters": {"a": 1}},
        {"outline": [1]},
        {"outline": {"points": [[0, 0], [1, 0], [0, 1]], "band": [1, 1], "known": [True] * 3}},
    ],
)
def test_a_damaged_size_or_outline_is_named(change, tmp_path):
    write_result(path := tmp_path / "result.json", Result(None, {}))
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=next(iter(change))):
        read_result(path)


def test_a_band_follows_the_unit_the_origin_and_the_scale_of_its_outline(tmp_path):
    path = tmp_path / "mapped.csv"
    path.write_text("x_cm,y_cm,band_mm,known\n0,0,1,1\n0,2,2,1\n3,0,5,0\n")
    band = load_part(path, origin=(0.01, 0), scale=2).band
    np.testing.assert_allclose(band.points, [(-0.02, 0), (-0.02, 0.04), (0.04, 0)])
    np.testing.assert_allclose(band.widths, [0.002, 0.004, 0.01])
    assert band.known.tolist() == [True, True, False]


@pytest.mark.parametrize("row", ["3,0,-1,1", "3,0,1,2", "3,0,,1"])
def test_a_band_that_makes_no_sense_is_refused_by_its_line(row, tmp_path):
    path = tmp_path / "mapped.csv"
    path.write_text(f"x_mm,y_mm,band_mm,known\n0,0,1,1\n0,2,2,1\n{row}\n")
    with pytest.raises(InputError, match=r"line 4.*band_mm"):
        load_part(path)


@pytest.mark.parametrize("column", ["band_mm", "known"])
def test_half_of_a_band_is_not_dropped_silently(column, tmp_path):
    path = tmp_path / "mapped.csv"
    path.write_text(f"x_mm,y_mm,{column}\n0,0,1\n0,20,1\n30,0,1\n")
    with pytest.warns(UserWarning, match="taken as drawn"):
        assert load_part(path).band is None
