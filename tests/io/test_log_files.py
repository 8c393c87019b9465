"""Logs read the same however they were saved, and bad ones name the line at fault."""

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.io import LogWriter, read_log

TEXT = "t,x,y,phi,fx,fy\n0,0.5,0.25,-1.5,0.125,2.25\n0.02,0.5,0.26,-1.5,0.25,-3.25\n"
STIFF = "t,x,y,phi,fx,fy,kx,ky,kphi\n0,0,0,0,0,0,800,{},10\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n\r\n"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t").upper(),
        ("Essai n° 3\n" + TEXT + "# end\n########\n").encode("cp1252"),
        "fy,fx,note,phi,y,x,t\n2.25,0.125,a,-1.5,0.25,0.5,0\n-3.25,0.25,b,-1.5,0.26,0.5,0.02\n",
    ],
    ids=["plain", "no-end", "bom", "utf-16", "windows", "european", "tabs", "title", "reordered"],
)
def test_values_do_not_depend_on_how_the_file_was_saved(read, content):
    log = read(content)
    assert log.t.tolist() == [0, 0.02]
    assert log.pose.tolist() == [[0.5, 0.25, -1.5], [0.5, 0.26, -1.5]]
    assert log.wrench.tolist() == [[0.125, 2.25], [0.25, -3.25]]
    assert log.command is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("fy", "fz"), "line 1: no column fy"),
        (TEXT.replace("0.26", "nan"), "line 3: y is NaN"),
        (TEXT.replace("0.26", ""), "line 3: y is empty"),
        (TEXT.replace("0.02", "#N/A"), "line 3: t is '#N/A'"),
        (TEXT.replace("0.02", "#DIV/0!"), "line 3: t is '#DIV/0!'"),
        (TEXT.replace("0.02", "-1"), "line 3: time runs backwards"),
        (TEXT.replace("0.125,", ""), "line 2: 5 values under 6"),
        (STIFF.format(-1), "line 2: the stiffness .* is not positive definite"),
        (STIFF.format(1).replace("kphi", "other"), "no column kphi"),
        ("t,x,y,phi,fx,fy\n", "no rows"),
        ("1,2,3\n", "expected a header"),
        ("", "is empty"),
        (b"PK\x03\x04", "not a text file"),
    ],
)
def test_bad_log_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_log(tmp_path / "absent.csv")


def test_line_cut_by_a_crash_is_dropped_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 4: dropped"):
        assert len(read(TEXT + "0.04,0.5,0.")) == 2


def test_written_rows_are_readable_at_once_and_exact(tmp_path):
    pose, wrench, command, *root = np.random.default_rng(0).normal(size=(6, 3))
    stiffness = np.array(root) @ np.array(root).T
    with LogWriter(tmp_path / "log.csv") as writer:
        writer.write(0.1, pose, wrench, command, stiffness)
        log = read_log(tmp_path / "log.csv")
    read = (log.pose, log.wrench, log.command, log.stiffness)
    for found, given in zip(read, (pose, wrench, command, stiffness), strict=True):
        np.testing.assert_array_equal(found[0], given)


def test_reference_logs_read_as_numpy_reads_them(shared):
    for path in (shared / "probes/clean/probe-00.csv", shared / "probes/rough/probe-00.csv"):
        table, log = np.genfromtxt(path, delimiter=",", names=True), read_log(path)
        np.testing.assert_array_equal(log.wrench[:, 2], table["tau"])
        np.testing.assert_array_equal(log.stiffness[:, 1, 1], table["ky"])
