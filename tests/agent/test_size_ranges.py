import pytest

from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.experiments.study.design import StudySettings, list_cases

HEADS = ("hex-10..45", "squ-10..35")
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("objects", "truth", "outcome", "standard"),
    [
        (HEADS, "hex-33.34", "loosened", "1 5/16 in"),
        pytest.param(HEADS, "hex-42.86", "oversized", "1 11/16 in", marks=slow),
        pytest.param(HEADS, "squ-28.6", "undersized", "1 1/8 in", marks=slow),
        pytest.param(("hex-34", "hex-10..45"), "hex-34", "loosened", None, marks=slow),
    ],
)
def test_the_verdict_follows_from_the_measured_size(objects, truth, outcome, standard):
    settings = TrialSettings(tool="spanner-34", objects=objects, truth=truth, seed=1)
    result, score = build_trial(settings).run()
    assert (result.outcome, result.standard, score.success) == (outcome, standard, True)
    assert score.task_time < 30
    if standard is not None:
        assert abs(score.size_miss) < 2e-4


@slow
def test_a_socket_turns_a_bolt_of_an_unlisted_size():
    objects = ("bolt-hex-10..30", "bolt-square-8..20")
    settings = TrialSettings(space="3d", tool="socket-19", objects=objects, truth="bolt-hex-18.4")
    result, score = build_trial(settings).run()
    assert (result.outcome, score.success) == ("loosened", True)
    assert result.size == pytest.approx(0.0184, abs=2e-4)


def test_a_study_draws_a_size_for_each_seed():
    cases = list_cases(StudySettings(name="sizes", trials=20, truths=("hex-30..36",)))
    assert {case.condition for case in cases} == {"undersized", "matched", "oversized"}
    case = next(case for case in cases if case.condition == "matched")
    assert 0.0315 <= build_trial(case.trial).scene.head.least_width <= 0.0345


@slow
def test_a_head_with_little_play_between_the_jaws_does_not_use_up_the_probes():
    settings = TrialSettings(tool="spanner-34", objects=HEADS, truth="squ-10..35", seed=2011)
    result, score = build_trial(settings).run()
    assert 0.033 < score.true_size < 0.0335
    assert (result.outcome, score.success) == ("loosened", True)


@slow
def test_the_flex_is_measured_when_a_size_is_near_the_limit_of_a_fit():
    settings = TrialSettings(tool="spanner-34", objects=HEADS, truth="hex-30..36", seed=2016)
    result, score = build_trial(settings).run()
    assert 0.0315 < score.true_size < 0.0319
    assert result.size_error < 1.5e-4
    assert (result.outcome, score.success) == ("loosened", True)
