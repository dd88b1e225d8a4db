"""The detector with clusters and strata, and its advice without them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sklearn_cheapperm as cp

from ..binomial import REPLICATIONS, assert_level, assert_pooled_size, assert_rate, estimate_each
from .tables import census, detector

quick = partial(detector, n_landmarks=8, n_permutations=39)
estimate = partial(cp.estimate_power, random_state=0)


def visits(rng, tastes, users, mean_size=3):
    ids = users.repeat(1 + rng.poisson(mean_size - 1, len(users)))
    x = tastes[ids] + rng.normal(0, 0.3, len(ids))
    return pd.DataFrame({"user": ids, "region": ids % 3, "x": x})


def customers(rng, first=200, sizes=(3, 3), shift=0.0):
    tastes = rng.normal(size=300)
    reference = visits(rng, tastes, np.arange(200), sizes[0])
    return reference, visits(rng, tastes + shift, first + np.arange(50), sizes[1])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
def test_size_with_clusters():
    cases = [(quick(clusters="user", strata=strata), customers) for strata in (None, "region")]
    assert_pooled_size(estimate_each(cases, REPLICATIONS // 2))


@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
@pytest.mark.parametrize("strata", [None, "region"])
def test_power_with_clusters(strata):
    test = quick(clusters="user", strata=strata)
    assert_rate(estimate(test, partial(customers, shift=1), 30), 0.9, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The samples' clusters differ in size")
@pytest.mark.filterwarnings("ignore:Most of the batch's clusters")
@pytest.mark.parametrize("options", [{"first": 0}, {"sizes": (12, 2)}], ids=["return", "larger"])
def test_customers_who_return_or_have_longer_histories(options):
    assert_level(estimate(quick(clusters="user"), partial(customers, **options), REPLICATIONS))


def regions(rng, shifts=(0, 0, 0)):
    def draw(n, shares, means):
        region = rng.choice(3, n, p=shares)
        return pd.DataFrame({"region": region, "x": rng.normal(means[region])})

    means = np.array([0, 2, 4])
    return draw(600, [0.6, 0.3, 0.1], means), draw(150, [0.3, 0.3, 0.4], means + shifts)


by_region = partial(quick, strata="region", bandwidth_scales=[1, 0.25])


@pytest.mark.slow
def test_size_with_strata():
    cases = [(by_region(n_landmarks=n_landmarks), regions) for n_landmarks in (8, None)]
    assert_pooled_size(estimate_each(cases, REPLICATIONS // 2))


@pytest.mark.parametrize("n_landmarks", [8, None])
def test_power_with_strata(n_landmarks):
    test = by_region(n_landmarks=n_landmarks, n_permutations=199)
    assert_rate(estimate(test, partial(regions, shifts=(1, -1, 0)), 30), 0.9, 1)


def test_a_new_stratum_is_left_out_and_counted():
    reference, batch = regions(np.random.default_rng(0), (2, 2, 2))
    batch.loc[:9, "region"] = 7
    with pytest.warns(UserWarning, match=r"'7' \(10 rows in the batch"):
        explanation = detector(strata="region").fit(reference).explain(batch)
    assert explanation.result.n_left_out == 10
    assert explanation.features.feature.tolist() == ["x"]
    assert explanation.result.is_drift


def test_a_respelt_stratum_is_reported_on_both_sides():
    reference, batch = regions(np.random.default_rng(0))
    reference = reference.assign(region=np.array(["UA", "DL", "AA"])[reference.region])
    batch = batch.assign(region=np.array(["ua", "DL", "AA"])[batch.region])
    words = r"'UA' \(\d+ rows in the reference\), 'ua' \(\d+ rows in the batch\)"
    with pytest.warns(UserWarning, match=words):
        assert "'ua'" in str(detector(strata="region").fit(reference).explain(batch))
    with pytest.warns(UserWarning, match=words):
        cp.OnlineDriftDetector(detector(strata="region"), 100).fit(reference).update(batch)


def test_a_batch_of_new_strata_alone_does_not_end_a_back_test():
    reference, batch = regions(np.random.default_rng(0))
    fitted = detector(strata="region").fit(reference)
    with pytest.raises(ValueError, match="No stratum has rows of both"):
        fitted.test(batch.assign(region=9))
    with pytest.warns(UserWarning, match="No stratum has rows of both|cannot reject"):
        results = fitted.test_batches([batch.assign(region=9), batch])
    assert [result.can_reject for result in results] == [False, True]


def test_the_holdout_takes_whole_clusters():
    reference = customers(np.random.default_rng(0))[0]
    fitted = detector(clusters="user", column_types={"region": "ignore"}).fit(reference)
    held = fitted._baseline.sample.rows.values[:, 0]
    is_held = reference.x.isin(held).groupby(reference.user).mean()
    assert set(is_held) == {0, 1}


def test_advice_on_clusters():
    rng = np.random.default_rng(0)
    reference = customers(rng)[0].sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="looks clustered.*clusters='user'"):
        detector().fit(reference)
    with pytest.warns(UserWarning, match="looks clustered.*repeat another"):
        detector().fit(rng.permutation(rng.normal(size=(300, 3)).repeat(2, axis=0)))
    assert detector().fit(census(rng, 20_000)).n_reference_ == 16_000  # with no warning


def test_advice_on_periods():
    x = lfilter([1], [1, -0.995], np.random.default_rng(0).normal(size=6000))
    with pytest.warns(UserWarning, match="autocorrelated.*periods.*clusters"):
        detector().fit(x)
    with pytest.warns(UserWarning, match="Neighbouring clusters"):
        detector(clusters="day").fit(pd.DataFrame({"x": x, "day": np.arange(6000) // 20}))
    with pytest.warns(UserWarning, match="only . clusters"):
        detector(clusters="day").fit(pd.DataFrame({"x": x, "day": np.arange(6000) // 1000}))


def test_missing_ids_are_named():
    reference, batch = customers(np.random.default_rng(0))
    fitted = detector(clusters="user").fit(reference)
    with pytest.raises(ValueError, match="clusters names the column 'user'"):
        fitted.test(batch.drop(columns="user"))
    with pytest.raises(ValueError, match=r"clusters lacks 1 ID.*row 3"):
        fitted.test(batch.assign(user=batch.user.mask(batch.index == 3)))


def test_the_words_compare_like_with_like():
    """The batch's mix has the median 2.5, and the reference's own 0.7."""
    reference, batch = regions(np.random.default_rng(0), (1, 1, 1))
    words = detector(strata="region").fit(reference).explain(batch).features[0].change
    before, after = map(float, words.removeprefix("median ").split(" → "))
    assert (before, after) == pytest.approx((2.5, 3.5), abs=0.7)


def test_a_batch_that_lies_mostly_in_a_small_stratum_warns():
    rng = np.random.default_rng(0)
    reference, batch = (
        pd.DataFrame({"region": np.arange(1000) < count, "x": rng.normal(size=1000)})
        for count in (20, 900)
    )
    with pytest.warns(UserWarning, match="1,000 rows were not tested.*a larger reference"):
        assert quick(strata="region").fit(reference).test(batch).n_left_out > 500


def test_clusters_may_come_in_chunks():
    reference, batch = customers(np.random.default_rng(0), shift=3)
    fitted = quick(clusters="user").fit(reference[reference.user < 120])
    n_before, rest = fitted.n_reference_, reference[reference.user >= 120]
    assert fitted.partial_fit(rest).n_reference_ == n_before + len(rest)
    assert fitted.set_params(n_permutations=199).test(batch).is_drift
