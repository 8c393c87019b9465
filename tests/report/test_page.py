"""``report.html`` in headless Chromium, and users' names wherever else they are shown."""

import csv
import dataclasses
import io
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx.cli.output import OutputSettings, claim_folder, claim_sweep_folder
from hapticx.cli.recorder import Recorder
from hapticx.cli.study_folder import StudyCommandSettings, claim_study_folder
from hapticx.errors import InputError
from hapticx.experiments.study.store import Store
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.io import write_result
from hapticx.records import Log, Result, Snapshot
from hapticx.report.frame import Frame, Parts, replay
from hapticx.report.page.run import run_page
from hapticx.report.page.scene import BRIEF, scene_data
from hapticx.report.page.study import study_page
from hapticx.report.study.events import write_events
from hapticx.report.study.figures import figures
from hapticx.report.study.layout import as_csv, as_markdown, print_table
from hapticx.report.study.record import Record

NAME = "</script><img src=x onerror=alert(1)><!--{{data}}"
HEADS = [Outline(NAME, standard_part("hex-34").corners), standard_part("squ-19")]
PARTS = Parts(standard_part("spanner-34"), HEADS, HEADS[0], np.array([0.1, 0]))
POSE = np.array([0.4, 0.1, 0.2])
BARE = OutputSettings(animation=False, tensorboard=False)
OLD = Store(Path(__file__).parents[1] / "formats/study-1/trials").read("six_hapticx_hex-36_1000")


def frame(t):
    result = Result(NAME, {NAME: 0.5 + t / 2, "squ-19": 0.5 - t / 2}, POSE, 4e-6 * np.eye(3))
    tool, particles = np.array([0.25 + 0.04 * t, 0.1, 0]), np.tile(POSE, (2, 5, 1))
    particles[0, 0] = np.nan
    snapshot = Snapshot(t, "explore", result, particles, None, np.tile(tool, (3, 4, 1)))
    wrench, stiffness = np.array([-3 * t, 4 * t, 0.1]), np.diag([300 + 100 * t, 900, 5])
    return Frame(t, tool, wrench, snapshot, tool, stiffness, POSE, (2e-3 * t, 0))


FRAMES = [frame(t) for t in np.linspace(0, 1, 51)]


def readings(page, title):
    return page.locator(".chart", has_text=title).locator("b").all_inner_texts()


def test_the_slider_moves_the_scene_and_the_values(show):
    page = show(run_page(PARTS, FRAMES, FRAMES[-1].snapshot.result))
    assert readings(page, "Shape weights") == ["100.0", "0.0"]
    before = page.locator(".scene svg").screenshot()
    page.get_by_label("Time").fill("25")
    assert page.locator(".scene svg").screenshot() != before
    assert page.inner_text("output") == "0.50 s · explore"
    assert page.get_attribute(".tool", "transform") == "translate(270 100) rotate(0)"
    assert [page.locator(kind).count() for kind in (".particle", ".rollout")] == [9, 3]
    assert page.get_attribute(".force", "transform").startswith("translate(370 100) rotate(126.8")
    assert readings(page, "Shape weights") == ["75.0", "25.0"]
    assert readings(page, "Position (mm)") == ["1.00", "2.00"]
    assert readings(page, "Force (N)") == ["-1.50", "2.00", "2.50"]
    assert readings(page, "Stiffness (N/m)") == ["350", "900"]


def test_keys_step_and_play(show):
    page = show(run_page(PARTS, FRAMES, FRAMES[-1].snapshot.result))
    for key, index in [("Home", 0), ("Shift+ArrowRight", 10), ("ArrowLeft", 9)]:
        page.keyboard.press(key)
        assert page.get_by_label("Time").input_value() == str(index)
    page.keyboard.press("Space")
    page.get_by_text("1.00 s · explore").wait_for()
    assert page.inner_text("button") == "Play"


def test_names_stay_text_and_fit_a_narrow_screen(show):
    page = show(run_page(PARTS, FRAMES, FRAMES[-1].snapshot.result))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.inner_text("h1") == f"Found {NAME}."
    assert NAME in page.title()
    assert NAME in page.inner_text(".chart")
    assert not page.locator("img").count()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_run_cut_short_after_one_frame_has_its_report(show, tmp_path):
    with closing(Recorder(BARE, tmp_path, PARTS)) as recorder:
        recorder.add(FRAMES[0])
        write_result(tmp_path / "result.json", Result(None, {}, outcome="aborted", reason="Jam."))
    page = show()
    assert page.inner_text(".verdict").split()[:2] == ["Aborted.", "Jam."]
    page.get_by_role("button").click()


def test_an_hour_at_a_kilohertz_gives_a_small_report(show, tmp_path):
    t = np.arange(3_600_000) / 1e3
    log = Log(t, np.tile(FRAMES[0].pose, (len(t), 1)), np.ones((len(t), 2)))
    frames = list(replay(log, [FRAMES[0].snapshot]))
    assert len(frames) <= 2000
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    ring = (0.02 + 0.002 * np.sin(300 * angles)) * np.array([np.cos(angles), np.sin(angles)])
    with closing(Recorder(BARE, tmp_path, Parts(Outline("gear", ring.T), HEADS))) as recorder:
        for each in frames:
            recorder.add(each)
        recorder.draw()
    assert (tmp_path / "report.html").stat().st_size < 200_000
    page = show()
    assert page.inner_text("output").startswith("3600.00 s")
    assert not readings(page, "Torque")


def test_a_study_opens_trials_with_and_without_a_replay(show):
    scene = json.loads(json.dumps(scene_data(PARTS, FRAMES, BRIEF)))
    new = dataclasses.replace(OLD, row=OLD.row | {"truth": NAME, "seed": 1}, replay=scene)
    crashed = Record(OLD.row | {"success": False, "outcome": "aborted", "error": NAME})
    next(figures([OLD]))[1].savefig(png := io.BytesIO(), format="png")
    page = show(study_page("six", [OLD, new, crashed], {"wrenches": png.getvalue()}))
    assert page.inner_text("h1") == "Study six: 2 of 3 trials succeeded."
    assert page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth > 0)") == [True]
    assert page.get_by_role("cell", name=NAME).count() == 2

    def open_trial(index):
        page.keyboard.press("Escape")
        page.locator("dialog").wait_for(state="detached")
        page.get_by_role("button", name="Open").nth(index).click()

    open_trial(0)
    page.get_by_label("Time").fill("60")
    shown = [float(text) for text in readings(page, "Shape weights")]
    assert shown == pytest.approx([100 * w[60] for w in OLD.weights.values()], abs=0.051)
    assert page.locator("dialog .truth").count() == 1
    open_trial(1)
    page.keyboard.press("Home")
    assert page.get_attribute(".tool", "transform") == "translate(250 100) rotate(0)"
    open_trial(2)
    assert NAME in page.inner_text("dialog")
    page.get_by_role("button", name="Close").click()
    page.get_by_role("searchbox").fill("failed")
    assert page.locator(".trials tbody tr:visible").count() == 1


def test_a_large_study_keeps_the_replays_of_its_failures(monkeypatch):
    monkeypatch.setattr("hapticx.report.page.study._REPLAY_BYTES", 30_000)
    failed = dataclasses.replace(OLD, row=OLD.row | {"success": False})
    text = study_page("six", [*[OLD] * 20, failed], {}).decode()
    data = json.loads(text.partition('id="data">')[2].partition("</script>")[0])
    kept = ["charts" in trial["replay"] for trial in data["study"]["trials"]]
    assert kept[-1]
    assert sum(kept) < 5


@pytest.mark.parametrize(
    ("claim", "settings", "place"),
    [
        (claim_folder, BARE, "."),
        (claim_sweep_folder, BARE, "3"),
        (claim_study_folder, StudyCommandSettings(name="six"), "."),
    ],
)
def test_a_report_is_not_overwritten_silently(claim, settings, place, tmp_path):
    (tmp_path / place).mkdir(exist_ok=True)
    (path := tmp_path / place / "report.html").write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        claim(dataclasses.replace(settings, out=str(tmp_path)))
    assert path.read_text() == "mine"


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=a"])
def test_a_name_is_no_formula_and_a_negative_number_stays_one(name):
    (row,) = csv.DictReader(io.StringIO(as_csv([{"truth": name, "turned_deg": -1.5, "n": -2}])))
    assert row == {"truth": f"'{name}", "turned_deg": "-1.5", "n": "-2"}


def test_a_name_is_no_markup_in_tables():
    lines = [{"variant": "a", "condition": "[/x]|<b>:smile:"}] * 2
    assert r"| a | \[/x\]\|\<b\>:smile: |" in as_markdown(lines)
    for some in (lines, lines[:1]):
        print_table(Console(file=(text := io.StringIO())), some)
        assert "[/x]|<b>:smile:" in text.getvalue()


def test_a_name_is_no_mathtext_and_no_path(tmp_path):
    name = r"../$\oops$"
    weights = {name: OLD.weights["hex-36"], "_b": OLD.weights["hex-34"]}
    record = dataclasses.replace(OLD, row=OLD.row | {"truth": name}, weights=weights)
    figure = dict(figures([record]))["weights"]
    figure.draw_without_rendering()
    assert len(figure.legends[0].texts) == 2
    write_events(tmp_path, [record])
    events = EventAccumulator(str(tmp_path / "hapticx/six/_.___oops_")).Reload()
    assert "mean_weight/_.___oops_" in events.Tags()["scalars"]
