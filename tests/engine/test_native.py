"""The compiled loops: that they were built, and that they refuse what they cannot trust."""

import os
from importlib import metadata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels import median
from sklearn_cheapperm._engine.kernels.loop import subset_sums
from sklearn_cheapperm._engine.kernels.routes import Metric, Profile, available_routes

ROUTES = available_routes()[:-1]
needs_extension = pytest.mark.skipif(not ROUTES, reason="installed without a compiler")
if ROUTES:
    from sklearn_cheapperm._engine.kernels import _native

KERNEL = (Metric.SQUARED, Profile.EXPONENTIAL, np.ones(1))
ROWS = np.zeros((8, 3))


@pytest.mark.skipif(not os.environ.get("CI"), reason="the extension is optional outside CI")
def test_the_extension_was_built():
    assert {"baseline", "neon"} & set(ROUTES)


def test_show_versions_names_the_route(route, capsys):
    cp.show_versions()
    assert route in capsys.readouterr().out.splitlines()[0]


def test_show_versions_works_without_the_optional_packages(monkeypatch, capsys):
    def absent(package):
        raise metadata.PackageNotFoundError(package)

    monkeypatch.setattr(metadata, "version", absent)
    cp.show_versions()
    assert "polars: not installed" in capsys.readouterr().out


@needs_extension
@pytest.mark.parametrize(
    ("position", "value", "message"),
    [
        (0, "avx1024", "cannot run"),
        (1, (9, 0, np.ones(1)), "unknown metric"),
        (1, (0, -1, np.ones(1)), "unknown profile"),
        (1, (0, 0, np.ones(0)), "rates has the wrong shape"),
        (1, [0, 0, np.ones(1)], "expected a tuple"),
        (2, ROWS.astype(np.int64), "rows has the wrong dtype"),
        (2, ROWS.astype(">f8"), "rows has the wrong dtype"),
        (2, ROWS.ravel(), "rows must have 2 dimensions"),
        (2, np.asfortranarray(ROWS), "C-contiguous"),
        (2, np.zeros(8 * 24 + 1, np.uint8)[1:].view(float).reshape(8, 3), "aligned|wrong dtype"),
        (3, ROWS.astype(np.float32), "columns has the wrong dtype"),
        (3, np.zeros((8, 4)), "columns has the wrong shape"),
        (3, np.zeros((16, 3))[::2], "C-contiguous"),
        (4, np.array([0, 9]), "rise strictly"),
        (4, np.array([0, 5, 5, 8]), "rise strictly"),
        (5, np.array([0, 8], np.int32), "column_edges has the wrong dtype"),
        (7, np.zeros((1, 1, 2)), "out has the wrong shape"),
        (7, np.broadcast_to(0.0, (1, 1, 1)), "read-only"),
    ],
)
def test_bin_sums_checks_its_arguments(position, value, message):
    edges = np.array([0, 8])
    arguments = [ROUTES[-1], KERNEL, ROWS, ROWS, edges, edges, True, np.zeros((1, 1, 1))]
    arguments[position] = value
    with pytest.raises(ValueError, match=message):
        _native.bin_sums(*arguments)


@needs_extension
def test_the_other_loops_check_their_arguments():
    def variable(rows):
        return (
            KERNEL,
            rows,
            ROWS,
            np.zeros(1),
            np.zeros((1, len(rows))),
            np.zeros((1, 8)),
            np.zeros(1),
        )

    def swap_sums(k, first, second):
        edges = np.array([0, 2])
        _native.swap_sums(
            ROUTES[-1],
            k,
            variable(first),
            variable(second),
            edges,
            edges,
            np.zeros((1, 1, 1, k, k)),
        )

    with pytest.raises(ValueError, match="swap size"):
        swap_sums(3, ROWS, ROWS)
    with pytest.raises(ValueError, match="rows has the wrong shape"):
        swap_sums(4, ROWS, ROWS[:4])
    with pytest.raises(ValueError, match="whole tuples"):
        swap_sums(4, ROWS[:7], ROWS[:7])
    with pytest.raises(ValueError, match="out has the wrong shape"):
        _native.values(ROUTES[-1], KERNEL, ROWS, ROWS, np.zeros((1, 8, 7)))
    with pytest.raises(ValueError, match="out has the wrong shape"):
        _native.exponentials(ROUTES[-1], 1.0, ROWS, np.zeros((8, 2)))
    with pytest.raises(ValueError, match="out of range"):
        _native.line_sums(ROUTES[-1], np.ones(2), np.array([0, 2]), True, np.zeros((2, 2)))
    with pytest.raises(ValueError, match="out of range"):
        _native.subset_sums(ROUTES[-1], ROWS, np.array([[0, 8]]), np.zeros((1, 3)))
    with pytest.raises(ValueError, match="out of range"):
        _native.shuffled_sums(ROUTES[-1], np.eye(2), np.eye(2), np.array([[0, 2]]), np.zeros(1))
    distance = (Metric.SQUARED, Profile.ROOT, np.ones(1))
    with pytest.raises(ValueError, match="out has the wrong shape"):
        _native.closeness_between(
            ROUTES[-1], distance, ROWS, -2, -1, np.zeros(28), np.zeros(3, int)
        )


@pytest.mark.parametrize("instruction_set", ROUTES)
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 3e-14), ("float32", 4e-7)])
def test_elementary_functions(instruction_set, dtype, tolerance):
    def compute(profile, u):
        """The profile at each u, which a row of zeros and a last entry of u give exactly."""
        out = np.empty((1, 1, len(u)), dtype)
        columns = np.column_stack([np.zeros_like(u), u])
        _native.values(
            instruction_set,
            (Metric.DOT, profile, np.ones(1)),
            np.zeros((1, 2), dtype),
            columns,
            out,
        )
        return out.ravel()

    u = -np.append(np.geomspace(1e-9, 100, 5000), [0, 1, 64]).astype(dtype)
    exact = u.astype(float)
    np.testing.assert_allclose(compute(Profile.EXPONENTIAL, u), np.exp2(exact), rtol=tolerance)
    in_place = u[None] / 2
    _native.exponentials(instruction_set, 2.0, in_place, in_place)
    np.testing.assert_allclose(in_place[0], np.exp2(exact), rtol=tolerance)
    np.testing.assert_allclose(compute(Profile.ROOT, u), -np.sqrt(-exact), rtol=tolerance)
    np.testing.assert_allclose(
        compute(Profile.COSINE, u), np.cos(2 * np.pi * (exact % 1)), atol=2 * tolerance, rtol=0
    )
    assert compute(Profile.EXPONENTIAL, np.array([0, -2000, -1e30, -np.inf], dtype)).tolist() == [
        1,
        0,
        0,
        0,
    ]
    assert np.float64(1e-300) * 1e-20 > 0  # Subnormal numbers are back on.


@given(
    st.integers(0, 2**32 - 1),
    st.integers(2, 700),
    st.integers(1, 12),
    st.sampled_from([1, 2]),
    st.sampled_from([0, 9]),
)
def test_the_median_is_exact(route, seed, n, d, norm, digits):
    rows = np.random.default_rng(seed).normal(size=(n, d)).round(digits)
    distances = pdist(rows, "minkowski", p=norm)
    expected = np.median(distances[distances > 0]) if distances.any() else 1
    assert median.median_distance(rows, norm, None) == pytest.approx(expected, rel=1e-13)


def test_a_bad_guess_does_not_move_the_median(route, monkeypatch):
    monkeypatch.setattr(median, "_PILOT", np.array([[0.0], [0.004]]))
    rows = np.arange(300.0)[:, None]
    assert median.median_distance(rows, 2, None) == np.median(pdist(rows))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("width", [1, 63, 64, 130])
def test_pick_sums(route, dtype, width):
    rng = np.random.default_rng(0)
    table, subsets = rng.integers(9, size=(20, width)).astype(dtype), rng.integers(20, size=(7, 5))
    np.testing.assert_array_equal(subset_sums(table, subsets), table[subsets].sum(axis=1))
