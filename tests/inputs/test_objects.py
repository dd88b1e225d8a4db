"""Rows are whatever the user's function takes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process.kernels import GenericKernelMixin, Kernel
from sklearn.model_selection import cross_val_score

import sklearn_cheapperm as cp

from ..estimators import make

SIZES = np.random.default_rng(0).integers([[1], [4]], [[7], [10]], (2, 40))
LABELS = np.repeat([0, 1], 40)


class Graph:
    """It has a length and items, so NumPy would take it for a sequence."""

    def __init__(self, n_nodes):
        self.n_nodes = n_nodes

    def __len__(self):
        return 3

    def __getitem__(self, node):
        return [0, 1, 2][node]


#: How to make a row of a size, and how to tell its size.
KINDS = {
    "strings": (lambda size: "a" * size, len),
    "ragged lists": (lambda size: [0.5] * size, len),
    "ragged arrays": (lambda size: np.ones((size, 2)), len),
    "tokens": (lambda size: ["word"] * size, len),
    "sets": (lambda size: set(range(size)), len),
    "records": (lambda size: {"size": size}, lambda row: row["size"]),
    "matrices": (lambda size: np.eye(2) * size, lambda row: row[1, 1]),
    "graphs": (Graph, lambda row: row.n_nodes),
}


def rows_of(kind):
    return [[KINDS[kind][0](int(size)) for size in sample] for sample in SIZES]


def by_length(a, b):
    return np.exp(-abs(len(a) - len(b)))


def numeric(cls, **parameters):
    return make(cls, kernel="laplacian", bandwidth=1, **parameters)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("of_blocks", [False, True])
def test_objects_give_the_statistic_of_their_sizes(kind, of_blocks):
    (first, second), size = rows_of(kind), KINDS[kind][1]

    def distance(a, b):
        if of_blocks:
            return np.abs(np.subtract.outer([size(x) for x in a], [size(y) for y in b]))
        return abs(size(a) - size(b))

    expected = make(cp.CheapEnergyTest).fit(*SIZES).test()
    test = make(cp.CheapEnergyTest, metric=distance)
    for data in [(first, second), (first + second, LABELS), cp.stack_samples(first, second)]:
        assert test.fit(*data).test().statistic == pytest.approx(expected.statistic)

    expected = make(cp.CheapDistanceCovarianceTest).fit(*SIZES).test()
    result = make(cp.CheapDistanceCovarianceTest, metric=distance).fit(first, second).test()
    assert tuple(result) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    "test",
    [
        cp.CheapMMDTest(by_length),
        cp.CheapMMDTest(by_length, n_landmarks=16),
        cp.CheapMMDAggTest(by_length),
        cp.CheapSpectralMMDTest(by_length),
        cp.baselines.CrossMMDTest(by_length),
        cp.CheapHSICTest((by_length, "rbf")),
        cp.CheapSpectralHSICTest((by_length, "delta")),
        cp.baselines.CrossHSICTest((by_length, "rbf")),
        cp.TunedTest(cp.CheapMMDTest(by_length)),
    ],
    ids=lambda test: type(test).__name__,
)
@pytest.mark.parametrize("kind", ["strings", "ragged lists"])
def test_every_test_with_a_kernel_takes_objects(test, kind):
    first, second = rows_of(kind)
    fitted = test.set_params(random_state=0).fit(first + second, LABELS)
    assert fitted.test().reject
    assert pickle.loads(pickle.dumps(fitted)).score(first + second, LABELS) > 3


def test_objects_in_folds_chunks_and_the_witness():
    first, second = rows_of("strings")
    assert (
        cross_val_score(cp.CheapMMDTest(by_length), *cp.stack_samples(first, second), cv=2).min()
        > 3
    )
    test = make(cp.CheapSpectralMMDTest, kernel=by_length).partial_fit(first, second)
    assert test.partial_fit(first, second).test().reject
    short, long = test.witness(["a", "a" * 9])
    assert short < 0 < long
    test.fit(*rows_of("ragged lists"))
    assert np.sign(test.witness([[0.5], [0.5] * 9])).tolist() == [-1, 1]


def test_only_one_sample_need_be_ragged():
    first, _ = rows_of("ragged lists")
    result = make(cp.CheapMMDTest, kernel=by_length).fit(first, [[0.5] * 3] * 30).test()
    expected = numeric(cp.CheapMMDTest).fit(SIZES[0], [3] * 30).test()
    assert result.statistic == pytest.approx(expected.statistic)


def test_a_row_of_a_mixed_table_is_an_array_of_its_cells():
    table = pd.DataFrame({"colour": np.array(["red", "blue"])[LABELS], "size": SIZES.ravel()})
    test = make(cp.CheapEnergyTest, metric=lambda a, b: (a[0] != b[0]) + abs(a[1] - b[1]))
    coded = np.column_stack([LABELS, SIZES.ravel()])
    expected = make(cp.CheapEnergyTest, metric="manhattan").fit(coded, LABELS).test()
    assert test.fit(table, LABELS).test().statistic == pytest.approx(expected.statistic)


def test_a_gaussian_process_kernel_may_take_strings():
    class ByLength(GenericKernelMixin, Kernel):
        def __init__(self):
            pass

        def __call__(self, X, Y=None):
            return np.array([[by_length(x, y) for y in Y] for x in X])

        diag = is_stationary = None

    result = make(cp.CheapMMDTest, kernel=ByLength()).fit(*rows_of("strings")).test()
    assert result.statistic == pytest.approx(numeric(cp.CheapMMDTest).fit(*SIZES).test().statistic)


def test_a_function_of_numbers_still_gets_records_as_numbers_and_leaves_labels_alone():
    own = make(cp.CheapMMDTest, kernel=lambda a, b: a @ b).fit(*rows_of("records")).test()
    assert own.statistic == pytest.approx(cp.CheapMMDTest("linear").fit(*SIZES).test().statistic)
    rows, names = SIZES.reshape(-1, 1), np.array(["cat", "dog"])[LABELS]
    own = make(cp.CheapHSICTest, kernel=lambda a, b: a @ b).fit(rows, names).test()
    expected = make(cp.CheapHSICTest, kernel="linear").fit(rows, names).test()
    assert tuple(own) == pytest.approx(tuple(expected))


def test_errors_name_the_way_out():
    first, second = rows_of("strings")
    with pytest.raises(ValueError, match=r"variable 2.*kernel=\(function, 'rbf'\)"):
        cp.CheapHSICTest(lambda a, b: float(a.upper() == b.upper())).fit(first, SIZES[1] / 2)
    with pytest.raises(ValueError, match="no attribute 'n_nodes'"):
        cp.CheapMMDTest(lambda a, b: a.n_nodes * b.n_nodes).fit(first, second)
    with pytest.raises(ValueError, match="set n_bins"):
        cp.CheapMMDTest(by_length, shuffle=False).fit(first, second)
    with pytest.raises(ValueError, match="a function of your own as kernel"):
        cp.CheapMMDTest().fit(first, second)
