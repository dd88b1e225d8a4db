"""The score and the predictions, within the detector's one rate of false alarms."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression, LogisticRegression

import sklearn_cheapperm as cp

from ...binomial import assert_level, assert_pooled_level, assert_rate
from .loans import (
    days,
    detector,
    flagged,
    loans,
    quick_scorer,
    unlabelled,
    watcher,
    with_wrong_labels,
)


def partly_labelled(rows, step):
    return rows.assign(repaid=rows.repaid.where(np.arange(len(rows)) % step == 0))


def rows_in_groups(rng, n_groups, size, first, shares):
    """Columns: an input, the cluster, the stratum, the label. Each group has a luck of its own."""
    cluster = first + np.arange(n_groups).repeat(size)
    stratum = rng.choice(2, n_groups, p=shares).repeat(size)
    x = rng.normal(size=len(cluster))
    noise = rng.normal(size=n_groups).repeat(size) * (0.5 + 2 * stratum)
    return np.column_stack([x, cluster, stratum, x + noise > 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "groups"), [(1, {}), (8, {"clusters": 1}), (1, {"strata": 2})], ids=str
)
def test_false_alarms_with_few_labels_clusters_or_another_mix_of_strata(size, groups):
    rng, alpha, n_replications, found = np.random.default_rng(0), 0.5, 200, []
    model = LogisticRegression().fit([[-1], [1]], [0, 1])
    shares = (0.3, 0.7) if "strata" in groups else (0.7, 0.3)
    fitted = cp.CheapDriftDetector(
        model=model,
        target=3,
        scoring=quick_scorer,
        views=["columns"],
        column_types={1: "ignore", 2: "ignore"},
        n_permutations=39,
        alpha=alpha,
        **groups,
    )
    for seed in range(n_replications):
        reference = rows_in_groups(rng, 640 // size, size, 0, (0.7, 0.3))
        batch = rows_in_groups(rng, 320 // size, size, 1000, shares)
        batch[rng.random(len(batch)) < 0.5, 3] = np.nan
        result = fitted.set_params(random_state=seed).fit(reference).test(batch)
        assert result.names == ("columns", "prediction", "score")
        found.append([result.is_drift, result.pvalue <= 0.2, *(result.pvalues[1:] <= 0.2)])
    alarms, of_all_views, of_prediction, of_score = np.transpose(found)
    assert_level(alarms, alpha)
    assert_level(of_all_views, 0.2)
    assert_level(of_prediction, 0.2)
    assert_rate(of_score, 0.15, 0.2)


@pytest.mark.parametrize("step", [1, 5])
def test_a_fall_alarms_though_no_input_moved(step):
    rng = np.random.default_rng(1)
    batch = partly_labelled(with_wrong_labels(loans(rng, 3000)), step)
    explanation = detector().fit(loans(rng, 4000)).explain(batch)
    assert explanation.result.is_drift
    assert flagged(explanation) == ["(score)"]
    assert explanation.features[0].change.endswith(f"on {3000 // step:,} labelled rows")


def test_a_rise_is_no_alarm():
    rng = np.random.default_rng(2)
    fitted = detector().fit(with_wrong_labels(loans(rng, 3000)))
    assert fitted.test(loans(rng, 1000)).pvalues[-1] > 0.99
    watching = watcher().fit(with_wrong_labels(days(rng, range(10))))
    assert not watching.test(days(rng, [10])).is_drift


@pytest.mark.slow
def test_the_history_holds_its_level_with_a_score_among_its_summaries():
    rng, model = np.random.default_rng(3), LogisticRegression().fit([[-1], [1]], [0, 1])
    fitted = cp.HistoryDriftDetector(0, model=model, target=2, scoring=quick_scorer, random_state=0)
    day = np.arange(230).repeat(200)

    def new_alarms():
        x, luck = rng.normal(size=len(day)), rng.lognormal(0, 0.3, 230)[day]
        table = np.column_stack([day, x, x + luck * rng.normal(size=len(day)) > 0])
        results = fitted.fit(table[day < 30]).test_batches(table[day >= 30])
        return [result.is_new for result in results]

    assert_pooled_level([new_alarms() for _ in range(5)])


def test_labels_that_come_two_weeks_later():
    rng = np.random.default_rng(4)
    fitted, later = watcher(patience=None).fit(days(rng, range(12))), days(rng, range(12, 28))
    later = pd.concat([later[later.day < 13], with_wrong_labels(later[later.day >= 13], 2)])
    later.loc[later.day == 12, "shoe"] += 30
    fitted.update(unlabelled(later))
    assert [result.label for result in fitted.history_ if result.is_new] == [12]

    assert not fitted.update(later[later.day == 12]).is_new  # Its fault has been reported.
    explanation = fitted.explain(later[later.day == 13])
    assert flagged(explanation) == ["(score)"]
    course = explanation.courses["(score)"]
    assert course["values"][-1] < 0.6 < course["low"][-1] < course["values"][-2]
    results = [fitted.update(later[later.day == day]) for day in (13, 14)]
    assert [(r.is_drift, r.is_new, r.since) for r in results] == [
        (True, True, 13),
        (True, False, 13),
    ]
    assert fitted.explain(later[later.day == 13]).result == explanation.result
    broken = unlabelled(days(rng, [28])).eval("debt = debt * 10")
    assert fitted.explain(broken).impact["debt"].as_fault < -0.02


def test_labels_on_every_seventh_day_are_enough():
    rng = np.random.default_rng(5)
    history = days(rng, range(42))
    fitted = watcher().fit(history.assign(repaid=history.repaid.where(history.day % 7 == 0)))
    assert flagged(fitted.explain(with_wrong_labels(days(rng, [42]), 2))) == ["(score)"]


@pytest.mark.parametrize("kind", ["reference", "history"])
@pytest.mark.parametrize(
    ("labels", "warning"),
    [
        (lambda rows: 1, "All 600 labels are 1"),
        (lambda rows: rows.repaid.where(rows.index < 5), "Only 5 row"),
        (lambda rows: rows.repaid.map({0: "no", 1: "yes"}), "none of the model's classes"),
    ],
)
def test_labels_that_give_no_score(kind, labels, warning):
    rng = np.random.default_rng(6)
    fitted = watcher() if kind == "history" else detector(column_types={"day": "ignore"})
    fitted.fit(days(rng, range(6)))
    with pytest.warns(UserWarning, match=warning):
        explanation = fitted.explain(days(rng, [6]).assign(repaid=labels))
    assert "(score)" not in explanation.features.feature


def test_a_fall_in_a_time_series():
    def series(n):
        x = lfilter([1], [1, -0.9], rng.normal(size=n))
        return np.column_stack([x, x + rng.normal(size=n)])

    rng, model = np.random.default_rng(7), LinearRegression().fit([[0], [1]], [0, 1])
    fitted = cp.CheapDriftDetector(model=model, target=1, shuffle=False, random_state=0)
    assert "(score)" in flagged(fitted.fit(series(4000)).explain(series(1000) * [1, -1]))


def test_a_fall_in_a_score_that_many_bins_lack():
    def table(n, sign):
        x = rng.normal(size=n)
        return np.column_stack([x, sign * x + rng.normal(size=n) > 1.5])

    rng = np.random.default_rng(8)
    training = table(500, 1)
    model = LogisticRegression().fit(training[:, :1], training[:, 1])
    fitted = cp.CheapDriftDetector(model=model, target=1, scoring="neg_log_loss", random_state=0)
    assert "(score)" in flagged(fitted.fit(table(300, 1)).explain(table(300, -1)))


def test_a_batch_of_new_strata_alone_tells_nothing_of_the_model():
    rng = np.random.default_rng(9)
    fitted = detector(strata="branch", scoring=quick_scorer).fit(loans(rng, 300))
    batch = with_wrong_labels(loans(rng, 100)).assign(branch="east")
    with pytest.warns(UserWarning, match="No stratum has|cannot reject|too few for a fall"):
        explanation = fitted.explain(batch)
    assert set(explanation.features.pvalue) == {1}
    assert not explanation.result.can_reject
    assert not fitted.can_reject(batch)
