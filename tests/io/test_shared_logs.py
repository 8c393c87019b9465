"""The reference logs, in the forms that users have, give their known values."""

import json
import warnings

import numpy as np
import pytest

import hapticx
from hapticx.errors import InputError
from tests.io.pokes import read

# The files that do not say enough: what their refusal must name, and the settings that answer it.
ASKED = {
    "yaw_and_six_axes.csv": (r"with: read\.wrench_frame=tool$", {"wrench_frame": "tool"}),
    "episode_000000.parquet": (
        r"read\.columns\.pose=.*observation\.state",
        {"columns": {"pose": "observation.state"}},
    ),
}
WARNED = {
    "rpy_degrees.csv": "read.units.angle=deg",
    "whole_second_stamps.csv": "spread evenly",
    "coarse_pose.csv": "spread evenly",
    "tilted_retreat.csv": "from 5.20 s",
    "tf_and_wrench.mcap": "read.tool_frame=ft_frame",
}


@pytest.fixture
def cases(shared):
    expected = json.loads((shared / "files/expected.json").read_text())
    return {name: case for name, case in expected.items() if case["kind"] == "log"}


def test_every_log_gives_its_values(shared, cases, monkeypatch):
    pytest.importorskip("rosbags")
    pytest.importorskip("pyarrow")
    monkeypatch.chdir(shared / "files")
    assert cases.keys() > {*ASKED, *WARNED}
    for name, case in cases.items():
        settings, expect = case["settings"], case["expect"]
        if name in ASKED:
            with pytest.raises(InputError, match=ASKED[name][0]):
                read(name, **settings)
            settings |= ASKED[name][1]
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            log = read(name, **settings)
        said = [str(warning.message) for warning in caught]
        assert len(said) == (name in WARNED), (name, said)
        assert all(WARNED[name] in text for text in said), (name, said)
        assert len(log) == expect["rows"], name
        found = [*log.pose[100], *log.wrench[100], np.median(np.diff(log.t))]
        wanted = [*expect["pose_row_100"], *expect["wrench_row_100"], 0.02]
        np.testing.assert_allclose(found, wanted, atol=1e-4, err_msg=name)


@pytest.mark.slow
def test_a_drifting_zero_leaves_the_estimate_right(shared, cases):
    expect = cases["bias_drift.csv"]["expect"]
    heads = ["hex-36", "hex-34", "hex-30", "squ-19", "rec-20", "flw-33"]
    result = hapticx.estimate(shared / "files/bias_drift.csv", "spanner-34", heads)
    assert (result.shape, result.reason) == (expect["shape"], None)
    error = result.pose - expect["object_pose"]
    assert np.hypot(*error[:2]) < 5e-4
    assert abs(np.sin(3 * error[2])) / 3 < 0.02
