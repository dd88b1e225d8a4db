"""How often the change point test is right. Twice a stated rate of errors fails its study."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import binom

from sklearn_cheapperm.drift._change_search.memory.staircase import has_many_clear_steps
from sklearn_cheapperm.drift._change_search.memory.track import Track
from sklearn_cheapperm.drift._change_search.sharp import SHARE_OF_ALPHA, sharp_changes
from sklearn_cheapperm.drift._reading.numbers import Numbers

from ..binomial import RISK, bounds
from .series import after, dated, noise, positions, quick

pytestmark = pytest.mark.slow

DAYS = np.arange(200)


def growth(rng):
    return 100 * 1.003 ** np.arange(730) * (1 + 0.1 * rng.normal(size=730))


def trend_with_days_absent(rng):
    return dated(0.3 * DAYS + rng.normal(size=200)).drop(range(80, 120)).set_index("date")


def weekends_with_days_absent(rng):
    table = dated(100 - 30 * (DAYS % 7 > 4) + 3 * rng.normal(size=200))
    return table[rng.random(200) > 0.05].set_index("date")


def has_change(series, seed):
    rows = series(np.random.default_rng(seed))
    return len(positions(rows, random_state=seed)) > 0


@pytest.mark.parametrize("series", [growth, trend_with_days_absent, weekends_with_days_absent])
def test_false_changes_in_at_most_one_run_in_ten(series):
    assert np.mean([has_change(series, seed) for seed in range(400)]) <= bounds(0.1, 400)[1]


WITH_MEMORY_OR_TREND = [
    lambda rng: noise(rng, 250, 1.0),
    lambda rng: noise(rng, 90, 0.6, n_columns=2),
    lambda rng: noise(rng, 300, 0.9),
    lambda rng: 100 * expit(np.linspace(-4, 4, 200)) + rng.normal(size=200),
    lambda rng: np.where(rng.random(150) < 0.05, np.nan, 5 * np.arange(150) + rng.normal(size=150)),
    lambda rng: rng.poisson(2 + 0.3 * np.arange(150)),
]


def test_false_changes_in_at_most_one_run_in_ten_over_many_kinds_of_series():
    """Twice the rate fails the pool. One kind alone fails only at about three times the rate."""
    seeds = np.arange(420).reshape(6, 70).tolist()
    counts = [
        sum(has_change(series, seed) for seed in its_seeds)
        for series, its_seeds in zip(WITH_MEMORY_OR_TREND, seeds, strict=True)
    ]
    assert sum(counts) / 420 <= bounds(0.1, 420)[1]
    assert max(counts) <= binom.isf(RISK, 70, 0.1)


def test_false_changes_in_at_most_one_run_in_ten_where_periods_have_a_memory():
    def rejects(seed):
        rng, day = np.random.default_rng(seed), np.arange(100).repeat(10)
        rows = noise(rng, 100, 0.9)[day] + rng.normal(size=(1000, 1))
        return quick(random_state=seed).fit(rows, clusters=day).test().reject

    assert np.mean([rejects(seed) for seed in range(400)]) <= bounds(0.1, 400)[1]


def test_a_short_random_walk_has_a_false_change_in_one_run_of_seven():
    found = [has_change(lambda rng: noise(rng, 40, 1.0), seed) for seed in range(300)]
    assert np.mean(found) <= bounds(1 / 7, 300)[1]


def test_a_true_change_seldom_brings_a_false_one():
    series = (noise(np.random.default_rng(seed), 150) + 3 * after(55, 150) for seed in range(850))
    found = [np.array(positions(rows, random_state=seed)) for seed, rows in enumerate(series)]
    assert np.mean([np.abs(each - 55).min() <= 6 for each in found]) >= bounds(0.999, 850)[0]
    assert np.mean([len(each) > 1 for each in found]) <= bounds(0.05, 850)[1]


def test_one_independent_column_in_fifty_is_adjusted():
    rng, n_adjusted = np.random.default_rng(0), 0
    for n_rows in [300] * 220 + [5000, 10_000] * 5:
        test = quick(n_permutations=39).fit(noise(rng, n_rows, n_columns=10))
        n_adjusted += len(test.adjusted_)
        assert len(test.adjusted_) <= binom.isf(RISK / 230, 10, 0.02)
    assert n_adjusted / 2300 <= bounds(0.02, 2300)[1]


def test_a_short_memory_seldom_passes_for_many_clear_steps():
    rng, times = np.random.default_rng(0), np.arange(120.0)
    tracks = [Track.of(noise(rng, 120, 0.6)[:, 0], times) for _ in range(1500)]
    passes = [has_many_clear_steps(track, cost_to_beat=np.inf) for track in tracks]
    assert np.mean(passes) <= bounds(0.03, 1500)[1]


def test_sharp_changes_keep_to_their_small_share_of_alpha():
    rng, codecs = np.random.default_rng(0), [Numbers(is_datetime=False)]
    pvalues = [sharp_changes(rng.poisson(2.0, (600, 1)) * 1.0, codecs, 1.0)[1] for _ in range(4500)]
    assert np.mean(np.less(pvalues, 1)) <= bounds(SHARE_OF_ALPHA, 4500)[1]


def test_a_step_is_found_through_a_memory():
    series = (
        noise(np.random.default_rng(seed), 300, 0.6) + 2.5 * after(150) for seed in range(150)
    )
    is_found = [any(abs(row - 150) <= 10 for row in positions(rows)) for rows in series]
    assert np.mean(is_found) >= bounds(0.8, 200)[0]


def test_a_ramp_is_one_bend_and_steps_up_are_no_trend():
    noises = [noise(np.random.default_rng(seed), 300) for seed in range(20)]
    bends = [len(positions(each + 0.1 * after(180).cumsum(axis=0))) for each in noises]
    steps = [len(positions(each + 1.5 * after(100) + 1.5 * after(200))) for each in noises]
    assert np.mean(np.equal(bends, 1)) >= bounds(0.9, 20)[0]
    assert np.mean(np.equal(steps, 2)) >= bounds(0.9, 20)[0]
