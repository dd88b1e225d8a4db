"""Change points in series with a memory, a trend, or changes of any length."""

import pickle
import re
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.signal import lfilter
from scipy.special import expit

import sklearn_cheapperm as cp
from sklearn_cheapperm.drift._change_search.memory.autoregression import Autoregression
from sklearn_cheapperm.drift._change_search.memory.course import Course
from sklearn_cheapperm.drift._change_search.memory.staircase import (
    best_steps,
    without_steps,
)
from sklearn_cheapperm.drift._change_search.memory.track import Track

from ..estimators import make
from .series import after, noise, positions, quick


def uneven_times(n):
    return np.random.default_rng(1).choice([1.0, 1.0, 1.0, 3.0], n).cumsum()


def test_whitening_equals_the_dense_formula():
    values = lfilter([1], [1, -0.5, 0.4, -0.5], np.random.default_rng(0).normal(size=120))
    fitted = Autoregression.fit(values, 0.0)
    matrix, times = fitted.whiten(np.eye(120)), uneven_times(120)
    covariance = np.linalg.inv(matrix.T @ matrix)
    bases = np.append(0.0, times[:-1])
    ramps = np.maximum(times[:, None] - bases, 0)
    assert fitted.order >= 3
    np.testing.assert_allclose(covariance[:-1, :-1], covariance[1:, 1:], atol=1e-9)  # stationary
    assert fitted.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    np.testing.assert_allclose(fitted.whiten_transposed(values), matrix.T @ values, atol=1e-9)
    norms = ((matrix @ ramps) ** 2).sum(axis=0)
    np.testing.assert_allclose(fitted.squared_norms(times, bases), norms)


@pytest.mark.parametrize("times", [np.arange(90.0), uneven_times(90)])
@pytest.mark.parametrize("shape", [3 * after(40, 90), 0.3 * after(40, 90).cumsum(axis=0)])
def test_the_best_addition_is_the_best_of_all_fits(shape, times):
    rng = np.random.default_rng(0)
    track = Track((noise(rng, 90, 0.5) + shape)[:, 0], 0.0, times)
    course = Course(track, 1, (), Autoregression.fit(noise(rng, 500, 0.5)[:, 0], 0.0))
    saving, best = course.best_addition()
    candidates = [best._make([row, is_bend]) for row in range(3, 88) for is_bend in (False, True)]
    savings = [course.cost - course.with_breaks([each]).cost for each in candidates]
    assert (saving, best) == (pytest.approx(max(savings)), candidates[np.argmax(savings)])
    assert course.with_breaks([best]).worths() == pytest.approx([saving])


@given(st.integers(0, 10**6), st.floats(0.5, 6))
def test_the_staircase_is_the_best_of_all(seed, penalty):
    values = np.random.default_rng(seed).normal(size=14)
    squares = np.diff(values) ** 2 / 2
    variance = np.minimum(squares, 9 * squares.mean()).mean()

    def cost(steps):
        return (without_steps(values, list(steps)) ** 2).sum() / variance + penalty * len(steps)

    partitions = (steps for k in range(4) for steps in combinations(range(3, 12), k))
    least = min(cost(steps) for steps in partitions if np.diff(steps).min(initial=3) >= 3)
    assert cost(best_steps(Track(values, 0.0, np.arange(14.0)), penalty)) == pytest.approx(least)


def test_gaps_in_a_trend_are_no_steps():
    rng = np.random.default_rng(0)
    rows = noise(rng, 300) + np.arange(300.0)[:, None] + 30 * after(200)
    rows[50:54] = rows[120:124] = np.nan
    assert positions(rows) == [200]


def test_a_trend_is_no_staircase_and_hides_no_change():
    rows = noise(np.random.default_rng(0), 300) + 0.05 * np.arange(300)[:, None]
    steady = quick(alpha=0.001, n_permutations=1999).fit(rows)
    assert (steady.explain(), steady.test().reject, steady.adjusted_) == ([], False, [0])
    assert steady.trends_ == {0: pytest.approx(0.05, abs=0.003)}
    assert len(positions(rows, assume_independent=True)) > 3

    [step] = quick(alpha=0.001, n_permutations=1999).fit(rows + 5 * after(100)).explain()
    [bend] = (
        quick(alpha=0.001, n_permutations=1999).fit(rows - 0.2 * after(200).cumsum(0)).explain()
    )
    assert (step.position, bend.position) == (pytest.approx(100, abs=2), pytest.approx(200, abs=10))
    assert step.features[0].change.startswith(("steps by +4", "steps by +5"))
    assert "→ -0.1" in bend.features[0].change


def test_what_changes_in_the_noise_of_a_series_with_a_memory():
    rng = np.random.default_rng(0)
    innovations = rng.normal(size=(600, 2))
    innovations[300:, 1] = innovations[300:, 0]
    related = make(cp.CheapChangePointTest, alpha=0.005).fit(
        lfilter([1], [1, -0.9], innovations, 0)
    )
    [change] = related.explain()
    assert (change.position, change.pairs[0].feature) == (pytest.approx(300, abs=15), (0, 1))
    stuck = noise(rng, 600, 0.9)
    stuck[200:400] = stuck[200]
    start, stop = quick(alpha=0.01, n_permutations=399).fit(stuck).explain()
    assert (start.position, stop.position, start.features[0].change) == (
        200,
        400,
        "stays at one value",
    )


@pytest.mark.parametrize("n", [5000, 100_000])
def test_brief_pulses(n):
    rows, starts = noise(np.random.default_rng(0), n), np.array([1000, 3500])
    for start in starts:
        rows[start : start + 60] += 10
    assert positions(rows, alpha=0.001, n_permutations=999) == [1000, 1060, 3500, 3560]


def test_a_square_wave():
    rows = noise(np.random.default_rng(0), 2000)[:, 0] + 5 * (np.arange(2000) // 50 % 2)
    np.testing.assert_allclose(positions(rows, alpha=0.02), np.arange(50, 2000, 50), atol=2)


def test_min_size_drops_a_pulse_and_keeps_a_step():
    rows = noise(np.random.default_rng(0), 2000) + 8 * after(1500, 2000) + 8 * after(1540, 2000)
    rows[500:540] += 10
    strict = {"alpha": 0.001, "n_permutations": 999}
    assert positions(rows, **strict) == [500, 540, 1500, 1540]
    assert positions(rows, min_size=100, **strict) in ([1500], [1540])
    assert positions(rows, min_size=600, **strict) == []
    with pytest.raises(ValueError, match="min_size must be"):
        positions(rows, min_size=0)


def test_when_and_what(frames):
    rng, dates = np.random.default_rng(0), pd.date_range("2031-01-01", periods=400)
    plan = np.where(rng.random(400) < 0.9 * after(250, 400)[:, 0], "plus", "basic")
    table = {"day": dates.to_numpy(), "walk": noise(rng, 400, 1.0)[:, 0], "plan": plan.tolist()}
    test = quick(time="day", alpha=0.002, n_permutations=999).fit(frames.DataFrame(table))
    [change] = pickle.loads(pickle.dumps(test)).explain()
    assert change.position == pytest.approx(250, abs=3)
    assert (change.label, change.pvalue) == (
        dates[change.position],
        test.change_points(return_pvalues=True)[1][0],
    )
    assert change.features.feature.tolist() == ["plan", "walk"]
    assert "'plus' 0%" in repr(change)
    assert change.features[1].change == ""

    indexed = pd.DataFrame(table).set_index("day")
    assert quick(alpha=0.002, n_permutations=999).fit(indexed).explain()[0].label == change.label
    with pytest.raises(ValueError, match="not in time order"):
        test.fit(frames.DataFrame(table)[::-1])


@pytest.mark.parametrize(
    "axis",
    [
        np.linspace(1990, 2010, 240),
        np.sort(np.random.default_rng(0).random(240)),
        np.arange(24).repeat(10),
        pd.period_range("2031-01", periods=240, freq="M").astype(str),
        np.repeat(["Jan", "Feb", "Mar", "Apr", "May", "Jun"], 40),
        pd.date_range("2031-01-01", periods=240),
    ],
    ids=["floats", "moments", "numbered", "months", "names", "dates"],
)
def test_a_column_that_is_the_time_warns(axis):
    table = pd.DataFrame({"t": axis, "x": np.random.default_rng(0).normal(size=240)})
    with pytest.warns(UserWarning, match="pass time='t'"):
        quick().fit(table)
    quick(time="t").fit(table)  # Warnings are errors.


def test_a_curve_is_no_time():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"people": expit(np.linspace(-2, 2, 200)), "x": rng.normal(size=200)})
    assert list(quick().fit(table).trends_) == ["people"]


def test_wide_sparse_rows_with_a_memory_warn():
    rows = sparse.csr_array(np.maximum(noise(np.random.default_rng(0), 300, 0.9, 130), 0))
    with pytest.warns(UserWarning, match="autocorrelated"):
        quick(views=["joint"], n_landmarks=8).fit(rows)


strict = partial(quick, alpha=0.01, n_permutations=399)


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (
            lambda r: lfilter([1], [1, -0.9], r.normal(0, 2 - 1.5 * after(300, 600)[:, 0])).round(),
            "moves less from row to row",
        ),
        (
            lambda r: np.where(noise(r, 600, 0.8) + 4 * after(300, 600) > 2, "up", "down"),
            r"the share of ('up' steps by \+|'down' steps by -)\d\d%",
        ),
    ],
    ids=["spread", "share"],
)
def test_words_for_a_column_that_is_watched_by_its_course(series, words):
    [change] = strict().fit(series(np.random.default_rng(0))).explain()
    assert change.position == pytest.approx(300, abs=20)
    assert re.fullmatch(words, change.features[0].change)


def test_min_size_through_a_memory_and_beside_a_bend():
    rng = np.random.default_rng(0)
    rows = noise(rng, 300, 0.8) + 15 * (1 * after(70) - after(90) + after(200) + after(220))
    assert strict(min_size=40).fit(rows).change_points().tolist() in ([200], [220])
    rows = noise(rng, 300) + 0.5 * after(130).cumsum(axis=0) + 20 * after(180)
    [row] = strict(min_size=80).fit(rows).change_points()
    assert 120 <= row <= 180


@pytest.mark.filterwarnings("ignore:The rows are autocorrelated")
def test_min_size_in_wide_sparse_rows():
    rows = 1.0 * (np.random.default_rng(0).random((400, 150)) < 0.05)
    rows[150:, :30] = rows[230:, 30:60] = 1
    test = strict(views=["joint"], n_landmarks=8, min_size=100).fit(sparse.csr_array(rows))
    assert test.change_points().tolist() in ([150], [230])


@pytest.mark.parametrize(("gap", "tolerance"), [(0, 0), (np.nan, 4)])
def test_a_step_in_a_long_series_with_a_memory(gap, tolerance):
    rows = noise(np.random.default_rng(0), 4500, 0.7) + 12 * after(2001, 4500)
    rows[::3] += gap
    test = strict().fit(rows)
    assert test.adjusted_ == [0]
    assert test.change_points().tolist() == [pytest.approx(2001, abs=tolerance)]


def test_one_random_walk_is_found_among_many_independent_columns():
    rng = np.random.default_rng(0)
    rows = np.hstack([noise(rng, 200, n_columns=19), noise(rng, 200, 1.0)])
    assert quick().fit(rows).adjusted_ == [19]


def test_a_few_values_in_order_are_changes_and_no_time():
    table = pd.DataFrame({"version": np.repeat([0, 1, 2], [50, 50, 100])})
    table["x"] = np.random.default_rng(0).normal(size=200)
    assert strict().fit(table).change_points().tolist() == [50, 100]


def test_very_many_steps_are_found_where_the_spread_has_a_memory():
    rng, wave = np.random.default_rng(0), np.arange(2000)[:, None] // 25 % 2
    rows = noise(rng, 2000) * np.exp(0.1 * noise(rng, 2000, 0.98)) + 15 * wave
    assert set(range(25, 2000, 25)) <= set(positions(rows))
