"""Estimated costs, against what the same change does to rows whose labels are known."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer, make_scorer, median_absolute_error

import sklearn_cheapperm as cp

from .loans import days, detector, flagged, loans, quick_scorer, score, unlabelled, watcher


def some(rows, share):
    return np.random.default_rng(1).random(len(rows)) < share


FAULTS = {
    "a unit": ("debt", lambda t: t.debt * 10),
    "gaps": ("income", lambda t: t.income.mask(some(t, 0.3))),
    "nothing but gaps": ("income", lambda t: np.nan),
    "a placeholder": ("income", lambda t: t.income.mask(some(t, 0.15), -1)),
    "a cap": ("income", lambda t: t.income.clip(upper=48)),
    "a segment": ("income", lambda t: t.income.mask(t.branch == "south", 0)),
    "a stuck column": ("income", lambda t: 0 * t.income),
    "a spelling": ("branch", lambda t: t.branch.replace("south", "South")),
    "a reversed scale": ("income", lambda t: -t.income),
    "two swapped codes": ("branch", lambda t: t.branch.replace({"south": "west", "west": "south"})),
    "an unused column": ("shoe", lambda t: t.shoe + 1),
}


@pytest.fixture(scope="module", params=["reference", "history"])
def fitted(request):
    rng = np.random.default_rng(0)
    if request.param == "history":
        return watcher().fit(days(rng, range(8), 4000))
    return detector(column_types={"day": "ignore"}).fit(days(rng, [0], 10_000))


@pytest.fixture(scope="module")
def batch():
    return days(np.random.default_rng(1), [8], 4000)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_cost_of_a_fault(fitted, batch, fault):
    column, broken = FAULTS[fault]
    rows = batch.assign(**{column: broken})
    impact = fitted.explain(unlabelled(rows)).impact[column]
    # The truth is measured on half as many rows as the estimate.
    assert impact.as_fault == pytest.approx(
        score(rows) - score(batch), abs=6 * impact.as_fault_error + 0.002
    )
    assert impact.as_fault_error < 0.01


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_the_cost_of_a_broken_pair(fitted, batch, share):
    rows, is_hit = batch.copy(), some(batch, share)
    rows.loc[is_hit, "income"] = np.random.default_rng(2).permutation(rows.income[is_hit])
    impact = fitted.explain(unlabelled(rows)).impact["income", "debt"]
    assert impact.as_fault == pytest.approx(score(rows) - score(batch), rel=0.25)
    assert impact.words.startswith("if income is at fault, AUC 0.7")


def test_the_cost_of_another_mix(fitted):
    rng, shares = np.random.default_rng(3), (0.2, 0.2, 0.6)
    truth = score(loans(rng, 100_000, shares)) - score(loans(rng, 100_000))
    impact = fitted.explain(unlabelled(loans(rng, 4000, shares)).assign(day=8)).impact["branch"]
    assert truth < -0.1
    assert impact.as_real == pytest.approx(truth, abs=4 * impact.as_real_error)


def test_the_errors_are_those_of_the_estimates():
    rng, found = np.random.default_rng(4), []
    batch = unlabelled(loans(rng, 1000)).eval("debt = debt * 10")
    for seed in range(20):
        fitted = detector(
            views=["columns"], scoring=quick_scorer, n_permutations=99, random_state=seed
        )
        impact = fitted.fit(loans(rng, 1000)).explain(batch).impact["debt"]
        found.append((impact.as_fault, impact.as_fault_error))
    estimates, errors = np.transpose(found)
    assert 0.5 < estimates.std(ddof=1) / errors.mean() < 1.7  # chi with 19 degrees, at 1 in 10,000


def test_beyond_the_labelled_rows_there_is_no_estimate(fitted, batch):
    explanation = fitted.explain(unlabelled(batch).assign(debt=batch.debt * 10))
    impact = explanation.impact["debt"]
    assert (impact.as_real, impact.cost, explanation.cost) == (None, None, None)
    assert impact.words.endswith("real, no estimate, as the batch lies beyond the labelled rows")


def test_the_costliest_comes_first_and_is_told_everywhere(fitted, batch):
    rows = unlabelled(batch).assign(shoe=batch.shoe + 30, income=FAULTS["gaps"][1])
    explanation = fitted.explain(rows)
    words = explanation.impact["income"].words
    assert flagged(explanation)[:2] == ["income", "shoe"]
    assert words.startswith("if this is a fault, AUC 0.7")
    assert words in repr(explanation)
    assert repr(explanation.impact["income"]) == f"Impact({words})"
    assert words in cp.DriftReport(fitted, rows).to_html()
    assert json.loads(json.dumps(explanation.to_dict()))["impact"]["income"]["words"] == words
    assert explanation.to_frame().as_fault[0] == explanation.impact["income"].as_fault
    assert explanation.impact["(prediction)"].as_fault == explanation.impact["income"].as_fault


def scorer_that_copies_the_rows(model, X, y):
    return -float(np.abs(model.predict(X.copy()) - y).mean())


def scorer_that_reads_the_rows(model, X, y):
    return -float(np.average(np.abs(model.predict(X) - y), weights=1 + (X[:, 1] > 0)))


@pytest.mark.parametrize(
    ("scoring", "name"),
    [
        (None, "R²"),
        ("neg_mean_absolute_error", "mean absolute error 0."),
        (make_scorer(median_absolute_error, greater_is_better=False), "median absolute error 0."),
        (scorer_that_reads_the_rows, "scorer that reads the rows -0."),
        (scorer_that_copies_the_rows, "scorer that copies the rows -0."),
    ],
)
def test_a_regressor_on_arrays_with_any_scorer(scoring, name):
    rng = np.random.default_rng(5)
    X = rng.normal(size=(3, 5000, 3))
    y = X @ [2, 1, 0] + rng.normal(size=(3, 5000))
    model = Ridge().fit(X[0], y[0])
    fitted = cp.CheapDriftDetector(model=model, scoring=scoring, random_state=0).fit(X[1], y[1])
    broken, scorer = X[2] + [1, 0, 0], get_scorer(scoring or "r2")
    impact = fitted.explain(broken).impact[0]
    truth = scorer(model, broken, y[2]) - scorer(model, X[2], y[2])
    assert impact.as_fault == pytest.approx(truth, rel=0.15)
    assert abs(impact.as_real) < 4 * impact.as_real_error
    assert f"a fault, {name}" in impact.words


@pytest.mark.parametrize("kind", ["reference", "history"])
def test_only_a_change_that_is_known_to_be_cheap_is_tolerated(kind, batch):
    rng = np.random.default_rng(0)
    if kind == "history":
        fitted = watcher(min_cost=0.03).fit(days(rng, range(8), 4000))
    else:
        fitted = detector(min_cost=0.03, column_types={"day": "ignore"}).fit(days(rng, [0], 10_000))
    rows = unlabelled(batch)
    cheap = rows.assign(shoe=rows.shoe + 1)
    result, explanation = fitted.test(cheap), fitted.explain(cheap)
    assert (result.is_drift, result.is_new, result.is_tolerated) == (False, False, True)
    assert explanation.result == result
    assert "within min_cost" in repr(explanation)
    assert "min_cost" in repr(cp.DriftReport(fitted, cheap))
    assert fitted.test(cheap.assign(income=FAULTS["gaps"][1])).is_new  # costly
    assert fitted.test(rows.assign(shoe=rows.shoe + 30)).is_new  # unknown, if it is real


def test_a_tolerated_incident_raises_its_alarm_when_its_cost_grows():
    rng = np.random.default_rng(0)
    fitted = watcher(min_cost=0.04, patience=None).fit(days(rng, range(8), 4000))
    mixes = [(0.35, 0.45, 0.2), (0.25, 0.3, 0.45), (0.25, 0.3, 0.45)]
    batches = [unlabelled(loans(rng, 4000, mix)).assign(day=8 + i) for i, mix in enumerate(mixes)]
    states = [(r.is_tolerated, r.is_drift, r.is_new) for r in map(fitted.update, batches)]
    assert states == [(True, False, False), (False, True, True), (False, True, False)]


def test_a_harmless_change_does_not_silence_one_that_only_the_predictions_show(batch):
    types = {"day": "ignore", "income": "ignore"}
    fitted = detector(min_cost=0.1, column_types=types).fit(
        days(np.random.default_rng(0), [0], 5000)
    )
    explanation = fitted.explain(unlabelled(batch).assign(income=50.0, shoe=batch.shoe + 1))
    assert (explanation.cost, explanation.result.is_drift) == (None, True)


def test_costs_from_old_labels_say_so_until_new_labels_come():
    rng = np.random.default_rng(0)
    watch, since = watcher().fit(days(rng, range(20), 200)), days(rng, range(20, 32), 200)
    today = unlabelled(days(rng, [32], 200))
    watch.update(unlabelled(since))
    assert not watch.explain(today).notices  # There is no cost to doubt.
    [notice] = watch.explain(today.assign(income=0)).notices
    assert "labelled rows up to 19, 13 periods ago" in notice
    watch.update(since[since.day == 31])
    assert not watch.explain(today.assign(income=0)).notices


def small(rng, table=loans, **parameters):
    """A quick detector, whose model takes the income and the debt alone."""
    training = loans(rng, 500)
    model = LogisticRegression().fit(training[["income", "debt"]], training.repaid)
    unfitted = detector(model=model, scoring=quick_scorer, n_permutations=199, n_landmarks=8)
    return unfitted.set_params(**parameters).fit(table(rng, 1500))


@pytest.mark.parametrize("weight", [20, 1])
def test_a_column_that_the_model_does_not_take_costs_nothing_as_a_fault(weight):
    def with_shops(rng, n, weight=8):
        shops = [*["main"] * weight, *(f"shop {i}" for i in range(30))]
        return loans(rng, n).assign(shop=rng.choice(shops, n))

    rng = np.random.default_rng(0)
    impact = small(rng, with_shops).explain(unlabelled(with_shops(rng, 600, weight))).impact["shop"]
    assert impact.words.startswith("if this is a fault, no change;")
    assert impact.as_fault == 0


def test_a_mix_that_rests_on_a_few_labelled_rows_has_no_estimate():
    rng = np.random.default_rng(0)
    fitted = small(rng, lambda rng, n: loans(rng, n, (0.6, 0.38, 0.02)))
    impact = fitted.explain(unlabelled(loans(rng, 500, (0.1, 0.1, 0.8)))).impact["branch"]
    assert impact.words.endswith("real, no estimate, as the batch lies beyond the labelled rows")


def test_a_new_relation_costs_only_if_the_column_that_the_model_takes_is_at_fault():
    rng = np.random.default_rng(0)
    explanation = small(rng).explain(unlabelled(loans(rng, 600)).eval("shoe = 32 + income / 5"))
    impact = explanation.impact["income", "shoe"]
    assert impact.as_fault < -0.1
    assert "if shoe is at fault, no change;" in impact.words


def test_a_new_stratum_leaves_the_cost_in_the_others():
    rng = np.random.default_rng(0)
    fitted = small(rng, strata="branch")
    rows = loans(rng, 900).eval("debt = debt * 10")
    with pytest.warns(UserWarning, match="'east'"):
        explanation = fitted.explain(rows.assign(branch=rows.branch.mask(some(rows, 0.3), "east")))
    assert explanation.impact["debt"].as_fault == pytest.approx(
        fitted.explain(rows).impact["debt"].as_fault, abs=0.02
    )


def test_the_cost_of_gaps_in_an_embedding():
    class Summing:
        def predict(self, X):
            return np.array([0.0 if row is None else row.sum() for row in X["embedding"]])

    def table(n):
        X = rng.normal(size=(n, 16))
        return pd.DataFrame({"embedding": list(X), "y": X.sum(axis=1) + rng.normal(size=n)})

    rng = np.random.default_rng(0)
    fitted = detector(model=Summing(), target="y", scoring="r2", views=["columns"]).fit(table(600))
    rows = table(400)[["embedding"]]
    rows.loc[::2, "embedding"] = None
    impact = fitted.explain(rows).impact["embedding"]
    assert impact.as_fault == pytest.approx(-0.5 * 16 / 17, abs=4 * impact.as_fault_error)
