"""The single passes over rows, on every route, against plain NumPy."""

import numpy as np
import pytest

from sklearn_cheapperm._engine.kernels.passes import (
    TABLE_SIDE,
    for_dot_products,
    moment_sums,
    table_sums,
)

pytestmark = pytest.mark.usefixtures("route")

EDGES = np.array([0, 1, 6, 45, 101])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 7, 16, 37])
def test_scores_and_their_sums(dtype, width):
    rng = np.random.default_rng(width)
    rows, centre = rng.normal(size=(101, width)).astype(dtype), rng.normal(size=width).astype(dtype)
    factors, close = rng.uniform(0.5, 2, width).astype(dtype), 100 * np.finfo(dtype).eps

    scaled = 0.3 * (rows - centre)
    expected = np.column_stack([scaled, -0.5 * (scaled**2).sum(axis=1)])
    np.testing.assert_allclose(for_dot_products(rows, centre, 0.3), expected, rtol=close)

    scores = np.clip((rows - centre) * factors, -2, 2)
    expected = np.add.reduceat(np.hstack([scores, np.abs(scores)]), EDGES[:-1], dtype=float)
    np.testing.assert_allclose(moment_sums(rows, centre, factors, 2, EDGES), expected, atol=close)


def test_a_huge_value_does_not_overflow():
    prepared = for_dot_products(np.full((3, 20), 1e300), np.zeros(20, np.float32), 1.0)
    assert np.isfinite(prepared).all()


def test_table_sums():
    rng = np.random.default_rng(0)
    levels = rng.integers(TABLE_SIDE, size=(4, 101), dtype=np.int16)
    pairs, tables = np.array([[0, 1], [3, 1], [2, 2]]), rng.normal(size=(3, TABLE_SIDE, TABLE_SIDE))
    values = [table[levels[a], levels[b]] for (a, b), table in zip(pairs, tables, strict=True)]
    expected = np.add.reduceat(np.transpose(values), EDGES[:-1])
    np.testing.assert_allclose(table_sums(levels, pairs, tables.reshape(3, -1), EDGES), expected)
