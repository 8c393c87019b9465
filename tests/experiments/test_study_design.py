"""The trials that each study holds, and the file of one."""

import json

import numpy as np
import pytest

from hapticx.control.settings import MotionSettings
from hapticx.control.stiffness import StiffnessSettings
from hapticx.errors import InputError
from hapticx.experiments.simulation import build_trial
from hapticx.experiments.study.design import StudySettings, list_cases
from hapticx.experiments.study.store import Store
from hapticx.experiments.study.variants import VARIANTS, variant_method
from hapticx.methods import METHODS, Method
from hapticx.report.study.record import Record


def cases(name, **settings):
    return list_cases(StudySettings(name=name, **settings))


@pytest.mark.parametrize(
    ("name", "count", "matched"),
    [("simulation", 30, 20), ("three", 120, 40), ("six", 60, 20), ("unknown", 80, 0)],
)
def test_a_study_has_the_papers_number_of_trials(name, count, matched):
    found = cases(name)
    assert len({case.key for case in found}) == len(found) == count
    assert sum(case.condition == "matched" for case in found) == matched
    assert {case.trial.seed for case in found} == set(range(1000, 1010))


def test_the_ablation_runs_distinct_methods_on_the_matched_pairs():
    found = cases("ablation", trials=1)
    assert [case.trial.truth for case in found[:4]] == ["hex-34", "flw-33", "squ-19", "hex-36"]
    assert len({case.trial.method for case in found}) == len(VARIANTS) == len(found) / 4
    assert variant_method("adaptive-stiffness", METHODS["hapticx"]) == METHODS["paper"]


def test_an_override_reaches_the_variants_of_both_methods():
    method = Method(motion=MotionSettings(push=5.5))
    found = cases("ablation", trials=1, method=method, variants=("pure-impedance", "no-tare"))
    assert {(case.trial.method.strategy, case.trial.method.motion.push) for case in found} == {
        ("insert", 5.5),
        ("probe", 5.5),
    }


@pytest.mark.parametrize(
    ("text", "remedy"),
    [("{", "Delete it"), ("[]", "Delete it"), (json.dumps({"format_version": 9}), "release")],
)
def test_a_record_that_cannot_be_read_names_a_remedy(tmp_path, text, remedy):
    store, record = Store(tmp_path), Record({"seed": 1}, {"t_s": [0.0, None]})
    store.write("one", record)
    assert store.read("one") == record
    (tmp_path / "one.json").write_text(text)
    with pytest.raises(InputError, match=remedy):
        store.read("one")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("adaptive", "fixed"),
    [("adaptive-stiffness", "fixed-stiffness"), ("hapticx", "mean-stiffness")],
)
def test_a_fixed_stiffness_is_the_mean_of_the_adaptive_one(adaptive, fixed, monkeypatch):
    gains, adapt = [], StiffnessSettings.adapted

    def recorded(*arguments):
        gains.append(adapt(*arguments))
        return gains[-1]

    monkeypatch.setattr(StiffnessSettings, "adapted", recorded)
    for case in cases("ablation", trials=2, variants=(adaptive,)):
        build_trial(case.trial).run()
    stated = variant_method(fixed, Method()).stiffness.inserting
    triples = [np.diag(each) if each.ndim == 2 else each for each in gains]
    assert np.mean(triples, axis=0) == pytest.approx(stated, rel=0.1)
