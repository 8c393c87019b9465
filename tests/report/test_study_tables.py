"""Intervals and tables against published values, SciPy and counts made by eye."""

import csv
import io

import pytest
from scipy import stats

from hapticx.report.study.intervals import mean, median, rate
from hapticx.report.study.layout import as_csv, as_markdown
from hapticx.report.study.record import Record
from hapticx.report.study.tables import tables

MEASURES = {
    "position_error_mm": 0.1,
    "angle_error_deg": 1.0,
    "tracking_position_error_mm": None,
    "tracking_angle_error_deg": None,
    "peak_force_N": 4.0,
    "mean_force_N": 1.0,
    "task_time_s": 10.0,
    "inside_ellipse": True,
    "ellipse_semi_axis_mm": 0.7,
    "turned_deg": 0.0,
    "slip_mm": 5.0,
    "friction_error": 0.02,
}


def trial(truth, condition, **changes):
    labels = {"variant": "hapticx", "experiment": "six", "tool": "spanner-34", "truth": truth}
    ending = {"outcome": condition, "identified": True, "loosened": False, "success": True}
    return Record(labels | ending | MEASURES | {"condition": condition, "error": None} | changes)


FAILED = {"identified": False, "success": False}
RECORDS = [
    trial("hex-34", "matched", loosened=True, turned_deg=35.0, task_time_s=14.0),
    trial("hex-34", "matched", **FAILED, **dict.fromkeys(MEASURES), error="Boom"),
    trial("hex-36", "oversized", position_error_mm=0.3, peak_force_N=9.0, friction_error=0.04),
    trial("hex-36", "oversized", turned_deg=-6.0, slip_mm=0.1, friction_error=0.5, success=False),
    trial("hex-32", "unlisted", outcome="unknown", identified=False, inside_ellipse=None),
]


@pytest.mark.parametrize(("hits", "n"), [(0, 20), (1, 29), (42, 60), (120, 120)])
def test_a_rate_has_wilsons_interval(hits, n):
    found = rate([True] * hits + [False] * (n - hits))
    expected = stats.binomtest(hits, n).proportion_ci(method="wilson")
    assert (found.value, found.low, found.high) == pytest.approx((hits / n, *expected))


def test_a_mean_has_students_interval():
    found = mean([4.0, 5.0, 6.0])
    half = 4.3027 / 3**0.5
    assert (found.sd, found.low, found.high) == pytest.approx((1, 5 - half, 5 + half), abs=1e-4)
    assert mean([3.0]).low is None
    assert mean([]).value is None


@pytest.mark.parametrize(
    ("n", "ranks"), [(5, (None, None)), (6, (1, 6)), (10, (2, 9)), (100, (40, 61))]
)
def test_a_median_lies_between_the_sign_tests_ranks(n, ranks):
    found = median(range(n, 0, -1))
    assert (found.value, found.low, found.high) == ((n + 1) / 2, *ranks)


def test_sizes_are_judged_over_the_trials_that_gave_one():
    errors = [(-0.4, False), (0.1, True), (-0.2, True), (None, None)]
    sized = [
        trial("hex-10..45", "oversized", size_error_mm=error, inside_size_interval=inside)
        for error, inside in errors
    ]
    made = tables([*RECORDS, *sized])
    for line in (made["overall"][0], made["heads"][-1]):
        assert line["median_size_error_mm"].value == 0.2
        assert (line["inside_size_interval"].hits, line["inside_size_interval"].n) == (2, 3)
    assert "size" not in as_markdown(tables(RECORDS)["overall"]).lower()


def test_each_overall_rate_counts_the_trials_that_it_should():
    (line,) = tables(RECORDS)["overall"]
    rates = {name: (m.hits, m.n) for name, m in list(line.items())[1:] if m.hits is not None}
    assert rates == {
        "identified": (3, 4),
        "loosened": (1, 2),
        "success": (3, 5),
        "inside_ellipse": (3, 4),
        "unknown": (1, 5),
        "wrongly_turned": (1, 3),
        "crashed": (1, 5),
    }
    assert line["peak_force_N"].value == 9
    assert line["task_time_s"].value == 11
    assert line["median_position_error_mm"].value == 0.1
    assert line["median_friction_error"][:2] == (3, 0.02)


def test_both_formats_hold_the_intervals():
    lines = tables(RECORDS)["heads"]
    rows = list(csv.DictReader(io.StringIO(as_csv(lines))))
    assert [row["truth"] for row in rows] == ["hex-34", "hex-36", "hex-32", ""]
    assert float(rows[0]["loosened_low"]) == pytest.approx(0.0945, abs=1e-4)
    assert rows[1]["loosened"] == ""
    assert "| oversized | 2/2 [34, 100%] | - |" in as_markdown(lines)
    assert "0.200 ± 0.141 [0.000, 1.471]" in as_markdown(lines)
