"""Other people's names, units and clocks give our values, or a message with the setting to give."""

import warnings

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.io import ReadSettings, inspect_log, read_log, table

pytestmark = pytest.mark.filterwarnings("error")

SI = np.array([[0.02 * i, 0.5, 0.25 + 1e-3 * i, -1.5, 0.125 * i, 2.25, 0.5] for i in range(4)])
SHOP = SI * [1e3, 1e3, 1e3, 180 / np.pi, 1, 1, 1e3]
OURS = "t,x,y,phi,fx,fy,tau"


def text(header, rows=SI, stamps=None):
    cells = [list(map(repr, row)) for row in rows.tolist()]
    if stamps is not None:
        cells = [[stamp, *row[1:]] for stamp, row in zip(stamps, cells, strict=True)]
    return "\n".join([header, *map(",".join, cells)]).lstrip("\n") + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, ReadSettings(**settings))

    return read


def assert_same(log, rows=SI):
    found = np.column_stack([log.t, log.pose, log.wrench])
    np.testing.assert_allclose(found, rows, atol=1e-6)


BRACKETS = "Time [ms],X [mm],Y [mm],Phi [deg],Fx (N),Fy (N),Tz (N·mm)"
CASES = {
    "brackets": text(BRACKETS, SHOP),
    "spaces": text(BRACKETS, SHOP).replace(",", "  "),
    "european": text(BRACKETS.replace("deg", "°"), SHOP)
    .replace(",", ";")
    .replace(".", ",")
    .encode("cp1252"),
    "suffixes": text("time_ms,x_mm,y / mm,theta in deg,force_x,Force Y,Mz_Nmm", SHOP),
    "unit-row": text(f"{OURS}\nms,[mm],mm,deg,N,N,N*mm", SHOP),
    "title-units": text(f"Torque Units: N-mm\n{OURS}", SI * [1, 1, 1, 1, 1, 1, 1e3]),
    "nanoseconds": text(OURS, stamps=[str(1548269844107994584 + 20_000_000 * i) for i in range(4)]),
    "simulated-ros": text("%time" + OURS[1:], stamps=[str(20_000_000 * i) for i in range(4)]),
    "iso": text(OURS, stamps=[f"2025-01-31T14:05:09.0{2 * i}+01:00" for i in range(4)]),
    "day-first": text(OURS, stamps=[f"01/02/2025 2:05:09.0{2 * i} PM" for i in range(4)]),
    "midnight": text(OURS, stamps=["23:59:59.96", "23:59:59.98", "00:00:00.00", "00:00:00.02"]),
    "elapsed": text("Time Elapsed (ms)" + OURS[1:], SI * [1e3, 1, 1, 1, 1, 1, 1]),
    "beside-a-step": text(f"simTime{OURS[1:]},time_step", np.column_stack([SI, SI[:, 1]])),
    "beside-elapsed": text(f"time{OURS[1:]},Time Elapsed", np.column_stack([SI, SI[:, 1]])),
    "file-name": text(OURS, stamps=[f"20250131_140509.0{2 * i}" for i in range(4)]),
    "zone": text(OURS, stamps=[f"2025-01-31 14:05:09.0{2 * i} UTC" for i in range(4)]),
    "tabs": text("Time Elapsed (s)" + OURS[1:]).replace(",", "\t"),
    "spreadsheet-days": text(OURS, stamps=[f"{45720.4 + t / 86400:.10f}" for t in SI[:, 0]]),
    "matlab-days": text(OURS, stamps=[f"{739680.4 + t / 86400:.10f}" for t in SI[:, 0]]),
    "two-decimal-marks": text(OURS).replace(",", ";").replace("2.25", "2,25"),
    "dash-for-units": text(f"{OURS}\n-,,,,,,"),
    "dated": text("Heure" + OURS[1:], stamps=[f"14:05:09.0{2 * i}" for i in range(4)]),
    "unicode-minus": text(OURS).replace("-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("content", CASES.values(), ids=CASES)
def test_names_units_and_stamps(read, content):
    assert_same(read(content))


@pytest.mark.parametrize(
    ("content", "cause", "settings"),
    [
        (text("a,x,y,phi,fx,fy,tau"), "no column t.*read.rate", {"rate": 50}),
        (text("t,x,y,A6,fx,fy,tau"), "read.columns.phi", {"columns": {"phi": "a6"}}),
        (text("t,x,y,rz,fx,fy,tau"), "rotation vector", {"columns": {"phi": "rz"}}),
        (
            text(f"{OURS},x", np.column_stack([SI, SI[:, 0]])),
            r"x \(column 2\) or x \(column 8\)",
            {"columns": {"x": 2}},
        ),
        (
            text(""),
            "expected a header",
            {"columns": {name: i for i, name in enumerate(OURS.split(","), 1)}},
        ),
        (
            text("time" + OURS[1:], SI * [1e3, 1, 1, 1, 1, 1, 1]),
            "read.units.t=",
            {"units": {"t": "ms"}},
        ),
        (
            text("t,x [mm],y,phi,fx,fy,tau", SI * [1, 1e3, 1e3, 1, 1, 1, 1]),
            "y states no unit",
            {"units": {"length": "mm"}},
        ),
        (
            text("t,x,y,phi,fx [V],fy [V],tau", SI / [1, 1, 1, 1, 8, 8, 1]),
            "'V', which is no known unit",
            {"units": {"force": 8}},
        ),
        (
            text(f"Counts per newton: see the label\n{OURS}", SI * [1, 1, 1, 1, 1e3, 1e3, 1]),
            "in counts",
            {"units": {"force": 1e-3}},
        ),
    ],
)
def test_ambiguity_names_the_setting_that_settles_it(read, content, cause, settings):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert_same(read(content, **settings))


def test_spaces_in_names_do_not_pass_for_the_separator(read):
    header = "note,Tz (Nm),Fy (N),Fx (N),Phi [rad],Y [m],X [m],Time"
    assert_same(read(text(header, np.column_stack([SI, SI[:, 0]])[:, ::-1])))


def test_mistaken_settings_are_named(read):
    with pytest.raises(InputError, match=r"columns\.tau=Mq is not in"):
        read(text(OURS), columns={"tau": "Mq"})
    with pytest.raises(InputError, match="Unknown unit of length 'deg'"):
        ReadSettings(units={"x": "deg"})


def test_blocks_keep_line_numbers_and_one_decimal_mark(read, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", 10)
    content = text(OURS).replace(",", ";")
    assert_same(read(content.replace("\n", "\n\n# note\n")))
    *rest, last = content.splitlines(keepends=True)
    with pytest.raises(InputError, match=r"line 5: .*one decimal mark"):
        read("".join(rest) + last.replace(".", ","))


def test_a_comma_that_may_separate_thousands_is_refused(read):
    with pytest.raises(InputError, match="one decimal mark"):
        read(text(OURS).replace(",", ";").replace("2.25", "2,250"))


def test_log_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="over the limit of 100 rows"):
        read(text(OURS, np.zeros((400, 7))))


def test_numbers_are_read_to_the_last_bit(read):
    rows = np.random.default_rng(0).normal(size=(2000, 7)) * 1e-3
    rows[:, 0] = np.arange(2000) / 30
    np.testing.assert_array_equal(read(text(OURS, rows)).wrench, rows[:, 4:])


@pytest.mark.parametrize(
    ("name", "span", "first", "lack"),
    [
        ("ati-netft-demo", 0.24, {"fx": -0.012386, "tau": 0.002997}, "for the pose"),
        ("jr3", 37.78, {"fx": -0.1068115234375, "tau": 0.009765625}, "for the pose"),
        ("rostopic-wrench", 2.384, {"fy": -0.927914463679, "tx": 0.300626253615}, "for the pose"),
        ("franka-pose-wrench", 298, {"qx": 0.9999974425111415, "x": 0.4499840682044308}, "rate"),
    ],
)
def test_real_files(shared, name, span, first, lack):
    with warnings.catch_warnings(action="ignore"):
        reading = inspect_log(shared / f"real/formats/{name}.csv")
    values = {role: v[0] for track in reading.tracks.values() for role, v in track.values.items()}
    assert first.items() <= values.items()
    assert np.ptp(reading.tracks["wrench"].t) == pytest.approx(span, abs=1e-3)
    assert lack in reading.errors[0]
