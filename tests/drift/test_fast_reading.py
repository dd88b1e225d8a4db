"""The quick ways through large tables give what the plain ones give."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels.steps import ColumnFunction, Lookup
from sklearn_cheapperm._inputs.tables import as_table
from sklearn_cheapperm.drift._reading.categories import Categories
from sklearn_cheapperm.drift._reading.condensed import condensed_column
from sklearn_cheapperm.drift._reading.coordinates import Coordinates
from sklearn_cheapperm.drift._reading.numbers import MISSING_DISTANCE, Numbers
from sklearn_cheapperm.drift._views.cells import CategoryCells, NumberCells
from sklearn_cheapperm.drift._views.levels import Levels

COLUMNS = [
    lambda rng: rng.normal(size=600),
    lambda rng: rng.normal(size=600).round(1),
    lambda rng: rng.integers(200, size=600) * 1.0,
    lambda rng: rng.exponential(size=600) * (rng.random(600) < 0.7),
    lambda rng: 1e9 + rng.random(600),
    lambda rng: rng.standard_cauchy(600) * 1e20,
    lambda rng: np.zeros(600),
]
ODD = [np.nan, np.inf, -np.inf, 0.0, -0.0, 5e-324, -5e-324, 1e-46, 3.5e38, -3.5e38, 1e300, 2.0**53]


def assert_looked_up(values, *functions):
    lookup = Lookup([ColumnFunction(1, function, steps) for function, steps in functions])
    found = lookup(np.column_stack([np.ones(len(values)), values]))
    np.testing.assert_array_equal(found, [function(values) for function, _ in functions])


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("draw", COLUMNS)
def test_tables_of_numbers_hold_at_every_edge(draw):
    column = draw(np.random.default_rng(0))
    codec = Numbers.learn(column, "x", is_datetime=False)
    cells, levels = NumberCells.learn(codec, column), Levels.learn(column, is_ordered=True)
    edges = np.concatenate([column, cells.steps().edges, levels.steps().edges, column.round(), ODD])
    with np.errstate(over="ignore"):
        near = [np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf), edges.astype("f")]
    values = np.concatenate([edges, *near, edges * (1 + 3e-8)])
    assert_looked_up(values, (cells.slots, cells.steps), (levels.of, levels.steps))


@given(st.integers(0, 1000), st.integers(1, 400))
def test_tables_of_categories(seed, count):
    rng = np.random.default_rng(seed)
    known = rng.integers(count, size=300).astype(str).astype(object)
    met = np.append(rng.integers(2 * count, size=600).astype(str).astype(object), None)
    codec = Categories.learn(known)
    column = codec.read(known, "x")
    cells, levels = CategoryCells.learn(codec, column, 30), Levels.learn(column, is_ordered=False)
    functions = (codec.codes, codec.steps), (cells.slots, cells.steps), (levels.of, levels.steps)
    assert_looked_up(codec.read(met, "x"), *functions)


@pytest.mark.parametrize("norm", [1, 2])
def test_coordinates_equal_the_plain_ones(norm):
    rng, labels = np.random.default_rng(0), Categories.learn(np.array(list("aab"), dtype=object))
    codecs = [Numbers(False, 1.0, 0.5), labels, Numbers(False, 2.0, 0.0)]
    letters = labels.read(rng.choice(["a", "b", "z", None], 600), "x")
    numbers = np.where(rng.random((2, 600)) < 0.1, np.nan, rng.normal(size=(2, 600)).round())
    values = np.column_stack([numbers[0], letters, numbers[1]])

    def plain(codec, column):
        if codec is labels:
            return np.eye(codec.width)[codec.codes(column)]
        return np.transpose(
            [np.nan_to_num(codec.codes(column)), MISSING_DISTANCE * np.isnan(column)]
        )

    dense, coordinates = np.hstack([*map(plain, codecs, values.T)]), Coordinates(codecs)
    np.testing.assert_array_equal(coordinates.used_by(values), dense.any(axis=0))
    for used in rng.random((5, coordinates.count)) < 0.5:
        rest = np.linalg.norm(dense[:, ~used], norm, axis=1)
        expected = np.column_stack([dense[:, used], rest])
        np.testing.assert_allclose(coordinates.of(values, used, norm), expected)


@pytest.mark.parametrize(
    "series",
    [
        pd.Series,
        lambda cells: pd.Series(cells, dtype="string[python]"),
        lambda cells: pd.Series(cells, dtype=pd.ArrowDtype(pa.string())),
        lambda cells: pd.Series(pd.Categorical.from_codes(np.arange(len(cells)) % 3 - 1, [*"xyz"])),
        pl.Series,
        lambda cells: pl.Series(cells, dtype=pl.Categorical),
        lambda cells: pl.Series([None] * len(cells), dtype=pl.String),
        lambda cells: pa.chunked_array([cells[:7], cells[:-8:-1], cells]),
    ],
)
def test_a_condensed_column_is_the_column(series):
    table = as_table(series(["a", None, "", "a\0b", "é", "None"] * 1500), "X")
    values, index = condensed_column(table, 0)
    assert list(map(repr, values[index])) == list(map(repr, table.column(0)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_embedding_is_stored_in_float32_and_answers_alike(dtype):
    rows = np.random.default_rng(0).normal(size=(9200, 256)).astype(dtype)
    detector = cp.CheapDriftDetector(holdout_size=300, n_landmarks=32, random_state=0)
    stored = pickle.dumps(detector.fit(rows[:9000]))
    assert len(stored) < 4.5 * rows.size
    before, after = (
        each.test(rows[9000:], n_permutations=99) for each in (detector, pickle.loads(stored))
    )
    np.testing.assert_array_equal(before.null_distribution, after.null_distribution)
