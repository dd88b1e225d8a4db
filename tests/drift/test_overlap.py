"""What a detector learned from never counts against its own reference."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD

import sklearn_cheapperm as cp

from ..binomial import (
    REPLICATIONS,
    assert_level,
    assert_not_grossly_above,
    assert_pooled_size,
    estimate_each,
)
from .tables import detector

quick = partial(detector, n_landmarks=8, n_permutations=39)
estimate = partial(cp.estimate_power, random_state=0)
returning = pytest.mark.filterwarnings(
    "ignore:Most of the batch's clusters", "ignore:The column", "ignore:The samples' clusters"
)


def customers_who_return(rng, shift=0.0):
    income, taste = rng.lognormal(10, 1, 500).round(), rng.normal(0, 2, 500)

    def visits(users, shift):
        users = users.repeat(4)
        spent = rng.normal(taste[users] + shift)
        return pd.DataFrame({"user": users, "income": income[users], "spent": spent})

    return visits(np.arange(500), 0), visits(rng.choice(500, 150, replace=False), shift)


@returning
def test_customers_who_return_with_a_fixed_attribute_bring_no_flood_of_alarms():
    alarms = estimate(quick(clusters="user"), customers_who_return, 100)
    assert_not_grossly_above(alarms, 0.05, gross=0.25)


@returning
def test_their_rows_of_the_reference_raise_no_online_alarm():
    rng, n_alarms = np.random.default_rng(0), 0
    reference, _ = customers_who_return(rng)
    online = cp.OnlineDriftDetector(quick(clusters="user")).fit(reference)
    for _ in range(16):
        batch = reference[reference.user.isin(rng.choice(500, 50))]
        n_alarms += online.update(batch.assign(spent=batch.spent + 1e-3)).is_drift
    assert n_alarms == 0


def test_the_user_is_told_how_to_see_a_change_within_customers():
    reference, batch = customers_who_return(np.random.default_rng(0), shift=0.4)
    with pytest.warns(UserWarning, match="name that column as strata"):
        detector(clusters="user").fit(reference).test(batch)
    assert detector(strata="user").fit(reference).test(batch).is_drift


@pytest.mark.parametrize("n_landmarks", [8, None])
def test_a_batch_that_was_wholly_set_aside_cannot_be_judged(n_landmarks):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": np.arange(40).repeat(20), "x": rng.normal(size=800)})
    fitted = quick(clusters="day", n_landmarks=n_landmarks).fit(table)
    with pytest.warns(UserWarning, match="set aside to learn from|cannot reject"):
        results = [fitted.explain(day).result for _, day in table.groupby("day")]
    unjudged = [result for result in results if not result.can_reject]
    assert len(unjudged) == 40 - fitted.n_reference_ // 20
    assert all(result.n_left_out == 20 and not result.is_drift for result in unjudged)


def with_default_rows(rng, n):
    return rng.normal(size=(n, 20)) * (rng.random((n, 1)) > 0.3)


def with_rows_of_every_commonness(rng, n):
    return np.sin(np.outer(rng.zipf(1.2, n) % 10**6, np.arange(1, 21)))


def words(rng, n):
    return sparse.csr_array(rng.random((n, 400)) * (rng.random((n, 400)) < 0.02))


@pytest.mark.filterwarnings("ignore:The reference looks clustered")
@pytest.mark.parametrize(
    ("rows", "preprocessor"),
    [(with_default_rows, None), (with_rows_of_every_commonness, PCA(5)), (words, TruncatedSVD(8))],
)
def test_a_batch_that_overlaps_the_reference_brings_no_flood_of_alarms(rows, preprocessor):
    def alarms(seed):
        X = rows(np.random.default_rng(seed), 1000)
        fitted = quick(preprocessor=preprocessor, random_state=seed).fit(X[:600])
        return [fitted.test(X[600 - shared : 1000 - shared]).is_drift for shared in (10, 200, 400)]

    for alarms_at_one_overlap in np.transpose([alarms(seed) for seed in range(40)]):
        assert_not_grossly_above(alarms_at_one_overlap, 0.05, gross=0.4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The reference looks clustered")
def test_a_batch_that_overlaps_the_reference_keeps_the_level():
    def sampler(rng):
        X = with_default_rows(rng, 800)
        return X[:600], X[400:]

    assert_level(estimate(quick(), sampler, REPLICATIONS))


def test_common_rows_are_left_out_in_proportion():
    X = with_default_rows(np.random.default_rng(0), 20_000)
    result = quick().fit(X[:15_000]).test(X[10_000:])
    assert result.n_left_out == pytest.approx(5000 / 5, abs=4 * (5000 * 0.2 * 0.8) ** 0.5)


@pytest.mark.slow
def test_fresh_rows_that_repeat_by_chance_keep_the_level():
    def sampler(rng, n_values):
        return rng.integers(n_values, size=(500, 2)), rng.integers(n_values, size=(150, 2))

    cases = [(quick(), partial(sampler, n_values=n_values)) for n_values in (3, 12, 60)]
    assert_pooled_size(estimate_each(cases, 300))


@pytest.mark.parametrize("n_shared", [500, 1000])
def test_a_discrete_table_against_itself_brings_no_flood_of_alarms(n_shared):
    def sampler(rng):
        shops = pd.DataFrame({"shop": np.char.add("s", rng.integers(300, size=1000).astype(str))})
        return shops, shops[-n_shared:]

    assert_not_grossly_above(estimate(quick(), sampler, 50), 0.05, gross=1 / 3)


def test_rows_are_known_again_after_a_stay_in_float32():
    X = np.random.default_rng(0).normal(size=(1000, 4))
    assert quick().fit(X).test(X.astype(np.float32)).n_left_out == 200


def test_sliding_windows_bring_no_flood_of_alarms():
    """If each row counted in every window that has it, half of the runs would alarm."""
    rng, alarms = np.random.default_rng(0), []
    for _ in range(30):
        online = cp.OnlineDriftDetector(quick(), 100).fit(rng.normal(size=(800, 3)))
        stream = rng.normal(size=(140, 3))
        alarms.append(any(online.update(stream[i : i + 100]).is_drift for i in range(0, 40, 10)))
    assert_not_grossly_above(alarms, 4 / 100, gross=0.5)


def test_chunks_that_overlap_bring_back_no_row_set_aside_and_get_a_warning():
    X = np.random.default_rng(0).normal(size=(1000, 3))
    with pytest.warns(UserWarning, match="as if its chunks overlapped"):
        assert quick().fit(X).partial_fit(X).n_reference_ == 2 * 800
