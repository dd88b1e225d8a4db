"""The score of a batch that lacks one of three or more classes."""

import re

import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

import sklearn_cheapperm as cp

from ...binomial import bounds
from .loans import flagged


def table(rng, n, edges=(0, 2)):
    """Return two inputs and a label. The last class is rare."""
    X = rng.normal(size=(n, 2))
    return np.column_stack([X, np.digitize(X[:, 0] + rng.normal(0, 0.5, n), edges)])


def trained(rng, edges=(0, 2)):
    training = table(rng, 2000, edges)
    return LogisticRegression().fit(training[:, :2], training[:, 2])


def shuffled_without_the_last_class(rng, n):
    rows = table(rng, n)
    rows = rows[rows[:, 2] < 2]
    rows[:, 2] = rng.permutation(rows[:, 2])
    return rows


def words_on_score(fitted, batch):
    return {name: words for name, _, _, words in fitted.explain(batch).flagged}["(score)"]


@pytest.mark.parametrize(
    ("cls", "scoring", "edges"),
    [
        (cp.CheapDriftDetector, "roc_auc_ovr", (0, 2)),
        (cp.HistoryDriftDetector, "roc_auc_ovr", (0, 2)),
        (cp.CheapDriftDetector, "roc_auc_ovr", (-0.5, 0.5, 2)),
        (cp.CheapDriftDetector, "roc_auc_ovo", (0, 2)),
        (cp.CheapDriftDetector, "roc_auc_ovr_weighted", (0, 2)),
        (cp.CheapDriftDetector, "average_precision", (-0.5, 0.5, 2)),
    ],
)
def test_labels_that_are_unrelated_to_the_rows_score_as_by_chance(cls, scoring, edges):
    rng = np.random.default_rng(0)
    fitted = cls(model=trained(rng, edges), target=2, scoring=scoring, random_state=0)
    # Each row comes once with each class but the last, so the score is exactly that of chance.
    n_present = len(edges)
    batch = table(rng, 200).repeat(n_present, axis=0)
    batch[:, 2] = np.arange(len(batch)) % n_present
    words = words_on_score(fitted.fit(table(rng, 3000, edges)), batch)
    expected = 1 / n_present if scoring == "average_precision" else 0.5
    assert float(re.search(r"([\d.]+) \(±", words)[1]) == pytest.approx(expected, abs=0.005)
    assert f"none of them of the class {n_present}.0" in words


@pytest.mark.parametrize(
    ("scoring", "metric"),
    [
        ("neg_log_loss", lambda *given, labels: -metrics.log_loss(*given, labels=labels)),
        ("top_k_accuracy", metrics.top_k_accuracy_score),
    ],
)
def test_a_mean_over_rows_is_exact(scoring, metric):
    rng = np.random.default_rng(1)
    model, rows = trained(rng), shuffled_without_the_last_class(rng, 60)
    fitted = cp.CheapDriftDetector(model=model, target=2, scoring=scoring, random_state=0).fit(rows)
    expected = metric(rows[:, 2], model.predict_proba(rows[:, :2]), labels=model.classes_)
    assert fitted.explain(rows[:, :2] + 5).impact[0].score == pytest.approx(expected)


def test_a_scorer_that_needs_every_class_says_which_is_absent():
    def auc(model, X, y):
        return metrics.roc_auc_score(y, model.predict_proba(X), multi_class="ovr")

    rng = np.random.default_rng(2)
    fitted = cp.CheapDriftDetector(model=trained(rng), target=2, scoring=auc, random_state=0)
    fitted.fit(table(rng, 1000))
    with pytest.warns(UserWarning, match=r"No label is 2\.0, .* so no score was judged"):
        explanation = fitted.explain(shuffled_without_the_last_class(rng, 300))
    assert "(score)" not in flagged(explanation)


@pytest.mark.slow
def test_false_falls_where_some_bins_lack_a_class():
    rng, n_replications, level = np.random.default_rng(3), 200, 0.2
    fitted = cp.CheapDriftDetector(
        model=trained(rng), target=2, scoring="roc_auc_ovr", views=["columns"], n_permutations=39
    )
    pvalues = [
        fitted.set_params(random_state=seed).fit(table(rng, 800)).test(table(rng, 200)).pvalues[-1]
        for seed in range(n_replications)
    ]
    assert np.mean(np.array(pvalues) <= level) <= bounds(level, n_replications)[1]
