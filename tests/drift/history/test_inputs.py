"""The history detector takes the tables that the other detectors take."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.decomposition import PCA

import sklearn_cheapperm as cp

from ...binomial import assert_not_grossly_above
from ..test_detector import CHANGES, customers
from .shop import flagged, gross_only, orders, watcher, without_items


@pytest.mark.parametrize("column", CHANGES)
def test_a_change_in_any_kind_of_column(frames, column):
    rng = np.random.default_rng(0)
    history = frames.DataFrame(customers(rng, 8000) | {"date": np.arange(8000) // 400})
    batch = customers(rng, 400) | {"date": np.full(400, 20)}
    batch[column] = CHANGES[column](batch[column])
    explanation = watcher(period=None).fit(history).explain(frames.DataFrame(batch))
    assert flagged(explanation)[0] == column


def test_partitions_are_read_where_they_lie():
    dd, rng = pytest.importorskip("dask.dataframe"), np.random.default_rng(0)
    history, batch = orders(rng, range(25), 150), without_items(orders(rng, [25], 150))
    shuffled = history.sample(frac=1, random_state=0).reset_index(drop=True)
    detector = watcher().fit(dd.from_pandas(shuffled, 4))
    expected = watcher().fit(shuffled).explain(batch)
    assert detector.n_periods_ == 25
    assert detector.explain(batch).flagged[0][::3] == expected.flagged[0][::3]


def test_a_large_period_is_sampled_and_counted():
    rng = np.random.default_rng(0)
    detector = gross_only().fit(orders(rng, range(5), 25_000))
    batch = without_items(orders(rng, [5], 25_000), step=50)
    explanation = detector.explain(batch)
    assert explanation.result.n_rows == len(explanation.witness) == len(batch)
    assert explanation.flagged[0][3].startswith("missing 2%")


def test_a_small_shift_of_every_coordinate_of_an_embedding():
    rng = np.random.default_rng(0)
    detector = cp.HistoryDriftDetector(random_state=0).fit(rng.normal(size=(6000, 100)))
    explanations = [detector.explain(rng.normal(0.12, size=(200, 100))) for _ in range(8)]
    assert all(explanation.result.is_new for explanation in explanations)
    assert any(explanation.is_joint for explanation in explanations)


def test_wide_sparse_rows():
    rng = np.random.default_rng(0)

    def words(n, rate=0.02):
        return sparse.csr_array(1.0 * (rng.random((n, 300)) < rate))

    detector = cp.HistoryDriftDetector(min_surprise=6, random_state=0).fit(words(4500))
    assert not detector.update(words(150)).is_drift
    explanation = detector.explain(words(150, np.repeat([0.2, 0.02], [10, 290])))
    assert explanation.is_joint
    assert "as a whole" in str(explanation)


def test_behind_a_preprocessor_not_every_other_batch_alarms_and_the_users_columns_are_named():
    alarms = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        detector = cp.HistoryDriftDetector(preprocessor=PCA(3), random_state=seed)
        alarms.append(
            detector.fit(rng.normal(size=(900, 12))).test(rng.normal(size=(30, 12))).is_drift
        )
    assert_not_grossly_above(alarms, 0.05, gross=0.5)
    batch = rng.normal(size=(30, 12))
    batch[:, 7] += 50
    assert flagged(detector.explain(batch))[0] == 7


def test_surprise_is_the_plain_formula():
    """For the share of missing ages, whose best predictor is the median of the five days before."""
    table = orders(np.random.default_rng(0), range(9), 4000)[["date", "age"]]
    table["age"] = table.age.where(table.age.isna(), 40.0)
    is_past = table.date < table.date.max()
    features = (
        watcher(column_types={"(rows)": "ignore"})
        .fit(table[is_past])
        .explain(table[~is_past])
        .features
    )

    by_day = table.age.isna().groupby(table.date)
    angles, sizes = 2 * np.arcsin(np.sqrt(by_day.mean())), by_day.size()
    found = []
    for most, least in [(1, 1), (5, 3)]:
        residuals = angles - angles.rolling(most, min_periods=least).median().shift()
        weights = np.minimum(sizes / sizes.median(), 1)
        others = pd.DataFrame({"x": residuals, "w": weights})[:-1].dropna()
        mean, total = np.average(others.x, weights=others.w), others.w.sum()
        variance = others.w @ (others.x - mean) ** 2 / (total - 1) * (1 + 1 / total)
        variance += 1 / sizes.iloc[-1] + np.mean(1 / sizes.iloc[-most - 1 : -1]) / most
        found.append((variance, abs(residuals.iloc[-1] - mean) / np.sqrt(variance)))
    assert features.surprise[0] == pytest.approx(min(found)[1], rel=5e-3)


def explain_change(columns, n=500):
    """`columns` takes a generator, a number of rows, and whether they come after the change."""
    rng = np.random.default_rng(0)
    history = pd.DataFrame({"date": np.arange(12).repeat(n), **columns(rng, 12 * n, False)})
    batch = pd.DataFrame({"date": 12, **columns(rng, n, True)})
    return gross_only(period=None).fit(history).explain(batch)


def grades(rng, n, after):
    codes = rng.choice([0, 1, 2, 3, 4, 5, *[0, 1, 2] * 9 * after], n)
    return pd.Categorical.from_codes(codes, list("abcdef"), ordered=True)


@pytest.mark.parametrize(
    ("column", "name"),
    [
        (lambda r, n, after: r.normal(0, 0.3 if after else 1, n), "trimmed standard deviation"),
        (
            lambda r, n, after: (
                r.choice(4, n, p=[0.35, 0.35, 0.15, 0.15][:: 1 if after else -1]) - 1
            ),
            "trimmed mean",
        ),
        (grades, "share of '[a-f]'"),
    ],
    ids=["a spread", "a shift", "grades"],
)
def test_a_course_says_what_it_is_of(column, name):
    explanation = explain_change(lambda *arguments: {"x": column(*arguments)}, 1000)
    assert re.fullmatch(name, explanation.courses["x"]["name"])


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_a_common_value_that_goes_away_is_named(share):
    def columns(rng, n, after):
        return {"x": rng.integers(-40, 40, n) * (rng.random(n) > share * (not after))}

    [(_, _, _, words)] = explain_change(columns, 2000).flagged
    assert re.match(r"share of the value 0: [\d.]+%, usually [13]\d%", words)


def test_the_commonest_of_thousands_of_categories_keep_their_names():
    def columns(rng, n, after):
        others = np.char.add("shop ", rng.integers(3000, size=n).astype(str))
        return {"shop": np.where(rng.random(n) < 0.5, "Main" if after else "main", others)}

    [(_, _, _, words)] = explain_change(columns, 1500).flagged
    assert re.match(r"new value 'Main' .*; 'main' 0%, usually [45]\d%", words)


def test_the_rows_that_break_a_relation_without_a_correlation_are_pointed_at():
    def columns(rng, n, after):
        x = rng.normal(size=n)
        return {"x": x, "y": np.sin(6 * np.where(after & (np.arange(n) < 200), x[::-1], x))}

    assert np.mean(np.argsort(-explain_change(columns, 400).witness)[:50] < 200) > 0.9
