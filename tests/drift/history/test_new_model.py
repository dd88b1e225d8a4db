"""A retrained model goes into a fitted detector, which keeps its history."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

from .shop import START, flagged, gross_only


def rows_of(*days, n_rows=400):
    rng, number = np.random.default_rng(days[0]), np.repeat(days, n_rows)
    a, b, extra, noise = rng.normal(size=(4, len(number)))
    columns = {"a": a, "b": 5 + b, "extra": extra, "y": 2 * a + b + extra + noise / 2}
    return pd.DataFrame({"date": START + pd.to_timedelta(number, "D"), **columns})


TRAINING, RECENT = rows_of(1000, n_rows=3000), rows_of(1001, n_rows=2000)


def trained(*columns, names={}):  # noqa: B006
    return LinearRegression().fit(TRAINING[list(columns)].rename(columns=names), TRAINING.y)


def fitted(**parameters):
    return gross_only(**parameters).fit(rows_of(*range(25)).drop(columns="extra"))


def plain(day):
    return rows_of(day).drop(columns="extra")


@pytest.fixture
def detector():
    return fitted(model=trained("a"), target="y")


def test_the_swap_raises_no_alarm_and_costs_are_those_of_the_new_model(detector):
    before = [detector.update(plain(25))]
    model = trained("a", "b")
    detector = pickle.loads(pickle.dumps(detector.set_model(model, RECENT.drop(columns="date"))))
    assert detector.history_[0].surprise == before[0].surprise
    assert detector.model.coef_.tolist() == model.coef_.tolist()
    broken = plain(26).drop(columns="y").eval("b = b + 2")
    assert detector.explain(broken).impact["b"].as_fault < -0.5
    assert {detector.update(plain(day)).status for day in range(26, 34)} == {"ok"}
    assert flagged(detector.explain(plain(34).eval("y = -y"))) == ["(score)"]


def test_periods_that_are_sent_again_teach_it_the_new_score_at_once(detector):
    history = rows_of(*range(25)).drop(columns="extra")
    detector.set_model(trained("a", "b"), RECENT).update(history[-4000:])
    assert flagged(detector.explain(plain(25).eval("y = -y"))) == ["(score)"]


def test_a_first_model_and_one_of_another_kind():
    detector = fitted().set_params(target="y").set_model(trained("a", "b"), RECENT)
    assert detector.update(plain(25).drop(columns="y")).status == "ok"
    classifier = LogisticRegression().fit(TRAINING[["a", "b"]], TRAINING.y > 0)
    detector.set_model(classifier, RECENT.eval("y = y > 0"))
    assert detector.update(plain(26).eval("y = y > 0")).status == "ok"


def test_the_new_model_takes_an_added_and_a_renamed_column(detector):
    def renamed(rows):
        return rows.rename(columns={"b": "beta"})

    detector.update(renamed(rows_of(25)))
    model = trained("extra", "a", "b", names={"b": "beta"})
    detector.accept().set_model(model, renamed(RECENT))
    assert {detector.update(renamed(rows_of(day))).status for day in range(26, 32)} == {"ok"}
    broken = renamed(rows_of(32)).drop(columns="y").eval("beta = beta + 2")
    assert detector.explain(broken).impact["beta"].as_fault < -0.5
    assert detector.explain(renamed(plain(32))).model_failure


def test_the_incidents_of_the_old_model_end(detector):
    def with_gaps(day):
        return plain(day).assign(a=lambda t: t.a.mask(t.index % 10 == 0))

    detector.update(with_gaps(25))
    detector.set_model(HistGradientBoostingRegressor().fit(TRAINING[["a"]], TRAINING.y), RECENT)
    states = {each.column: each.state for each in detector.incidents_}
    assert states == {"a": "open", "(prediction)": "ended"}
    assert [each.column for each in detector.update(with_gaps(26)).incidents] == ["a"]


@pytest.mark.parametrize(
    ("model", "rows", "message"),
    [
        (LinearRegression(), RECENT, "model is not fitted"),
        (trained("a", "b"), RECENT.drop(columns="b"), r"needs the column\(s\) \['b'\]"),
        (trained("a", "b"), RECENT.assign(y=np.nan), "needs labelled rows"),
        (trained("a", "extra"), RECENT.drop(columns="extra"), "extra"),
    ],
    ids=["not fitted", "a lost column", "no labels", "an unknown column"],
)
def test_after_an_error_the_detector_is_as_it_was(detector, model, rows, message):
    old, expected = detector.model, detector.test(plain(25))
    with pytest.raises(ValueError, match=message):
        detector.set_model(model, rows)
    assert (detector.model, detector.test(plain(25))) == (old, expected)


def test_a_model_that_is_only_set_as_a_parameter_is_not_taken_in_silence(detector):
    with pytest.warns(UserWarning, match="model changed after fit.*set_model"):
        detector.set_params(model=trained("a", "b")).test(plain(25))


@pytest.mark.parametrize(
    "worse",
    [
        lambda t, step: t.assign(a=t.a.mask(t.index % 100 < 2 * step)),
        lambda t, step: t.assign(b=t.b + 0.22 * step),
    ],
    ids=["gaps", "a shift"],
)
def test_tolerated_steps_do_not_add_up_unseen(worse):
    model = HistGradientBoostingRegressor(max_iter=40).fit(TRAINING[["a", "b"]], TRAINING.y)
    history = rows_of(*range(25), n_rows=3000).drop(columns="extra")
    detector = gross_only(model=model, target="y", min_cost=0.05).fit(history)
    detector.set_params(min_surprise=5)
    days = (rows_of(day, n_rows=3000)[["date", "a", "b"]] for day in range(25, 45))
    results = [detector.update(worse(rows, 1 + i // 4)) for i, rows in enumerate(days)]
    assert results[0].is_tolerated
    assert any(result.is_new for result in results)
