"""A column that is shifted by one deviation reads about 1, wherever it is printed."""

from functools import partial

import numpy as np
import pytest
from sklearn.preprocessing import FunctionTransformer

from ..binomial import REPLICATIONS, assert_pooled_level
from .tables import detector

quick = partial(detector, n_landmarks=16, n_permutations=39)


def shifted(rng, law, n_columns, shift):
    reference, batch = (law(rng, (n, n_columns)) * 1.0 for n in (4000, 1500))
    batch[:, 0] += shift * reference[:, 0].std()
    return reference, batch


def normal(rng, shape):
    return rng.normal(size=shape)


@pytest.mark.parametrize("n_columns", [1, 10])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"views": ["columns"]},
        {"views": ["joint"]},
        {"views": ["joint"], "n_landmarks": None},
        {"preprocessor": FunctionTransformer()},
    ],
)
def test_one_unit_in_every_view(options, n_columns):
    reference, batch = shifted(np.random.default_rng(0), normal, n_columns, shift=1)
    explanation = quick(**options).fit(reference).explain(batch)
    assert explanation.result.effect_size == pytest.approx(1, abs=0.12)
    assert explanation.features[0].effect_size == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("shift", [-1, 1])
@pytest.mark.parametrize(
    "law",
    [
        lambda rng, shape: rng.random(shape),
        lambda rng, shape: rng.exponential(size=shape),
        lambda rng, shape: rng.poisson(2, shape),
    ],
    ids=["uniform", "exponential", "counts"],
)
def test_one_unit_for_any_shape(law, shift):
    reference, batch = shifted(np.random.default_rng(0), law, 3, shift)
    explanation = quick().fit(reference).explain(batch)
    assert explanation.result.effect_size == pytest.approx(1, abs=0.2)
    assert explanation.features[0].effect_size == pytest.approx(1, abs=0.2)


def test_a_close_partner_does_not_inflate_a_shift_nor_hide_a_broken_pair():
    reference, batch = shifted(np.random.default_rng(0), normal, 2, shift=0)
    mixing = np.array([[1, 0.95], [0, (1 - 0.95**2) ** 0.5]])
    fitted = quick(n_permutations=199).fit(reference @ mixing)
    assert fitted.test(batch @ mixing + [1, 0]).effect_size == pytest.approx(1, abs=0.15)
    assert fitted.test(batch + np.array([0.2, 0])).effect_size > 1


def with_strata(rng, n_strata, shifts):
    reference, batch = (
        np.column_stack([rng.integers(n_strata, size=n), rng.normal(size=(n, 2))])
        for n in (2000, 600)
    )
    batch[:, 1] += np.resize(shifts, n_strata)[batch[:, 0].astype(int)]
    return quick(strata=0).fit(reference), batch


@pytest.mark.slow
def test_strata_inflate_nothing_and_the_interval_covers():
    rng, misses = np.random.default_rng(0), []
    for n_strata in (8, 50):
        draws = (with_strata(rng, n_strata, 0.4) for _ in range(REPLICATIONS // 2))
        results = [fitted.test(batch) for fitted, batch in draws]
        assert np.mean([result.effect_size for result in results]) == pytest.approx(0.4, abs=0.03)
        lows, highs = np.transpose([result.effect_interval for result in results])
        misses.append(~((lows <= 0.4) & (highs >= 0.4)))
    assert_pooled_level(misses)


def test_a_change_in_one_stratum_has_its_size_there():
    fitted, batch = with_strata(np.random.default_rng(0), 4, [1.5, 0, 0, 0])
    assert fitted.explain(batch).features[0].effect_size == pytest.approx(1.5, abs=0.35)
