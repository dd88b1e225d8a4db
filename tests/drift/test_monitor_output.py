"""Under `set_output`, no input is changed, and no column gets the name of another."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import clone, config_context
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_cheapperm as cp

from ..estimators import make

COLUMNS = dict(zip("abcd", np.random.default_rng(0).normal(size=(4, 200)), strict=True))


@pytest.fixture(params=["pandas", "polars"])
def output(request):
    pytest.importorskip(request.param)
    return request.param


def table(frames, names):
    return frames.DataFrame({name: COLUMNS[name].copy() for name in names})


def assert_holds(frame, names, labels=None):
    assert list(frame.columns) == list(labels or names)
    np.testing.assert_array_equal(frame.to_numpy().T, [COLUMNS[name] for name in names])


@pytest.mark.parametrize("is_global", [False, True])
@pytest.mark.parametrize(
    ("given", "passed"), [("abd", "abd"), ("ba", "ba"), ("dcba", "cab"), ("cab", "cab")]
)
def test_ignored_columns_of_one_side(frames, output, is_global, given, passed):
    monitor = make(cp.DriftMonitor, column_types={"c": "ignore", "d": "ignore"})
    monitor.set_output(transform=None if is_global else output)
    reference, batch = table(frames, "cab"), table(frames, given)
    with config_context(transform_output=output if is_global else "default"):
        assert_holds(monitor.fit_transform(reference), "cab")
        result = monitor.transform(batch)
    assert type(result).__module__.startswith(output)
    assert_holds(result, passed)
    result.columns = [name.upper() for name in passed]
    assert_holds(batch, given)
    assert_holds(reference, "cab")


def test_a_frame_after_a_fit_on_an_array(frames, output):
    batch = table(frames, "ab")
    monitor = make(cp.DriftMonitor).set_output(transform=output).fit(batch.to_numpy())
    assert_holds(monitor.transform(batch), "ab", ["x0", "x1"])
    assert_holds(batch, "ab")


def test_later_steps_cannot_reach_the_input(frames, output):
    batch = table(frames, "ab")
    for model in (
        make_pipeline(make(cp.DriftMonitor), StandardScaler(copy=False)),
        make_union(make(cp.DriftMonitor)),
    ):
        model.set_output(transform=output).fit(batch).transform(batch)
        assert_holds(batch, "ab")


def test_gaps_in_an_array_of_objects_stay_gaps(output):
    rows = np.array([[1.5, "a"], [2.5, np.nan], [None, "b"]] * 30, dtype=object)
    frame = make(cp.DriftMonitor).set_output(transform=output).fit_transform(rows)
    np.testing.assert_array_equal(pd.isna(frame.to_numpy()), pd.isna(rows))
    assert rows[1, 1] is np.nan


def test_sparse_rows_make_no_frame(output):
    monitor = make(cp.DriftMonitor).set_output(transform=output)
    with pytest.raises(ValueError, match="does not support sparse data"):
        monitor.fit_transform(sparse.csr_array(table(pd, "ab").to_numpy()))


def test_the_index_is_kept():
    batch = table(pd, "ab").set_axis(range(200, 0, -1))
    monitor = make(cp.DriftMonitor).set_output(transform="pandas").fit(batch)
    pd.testing.assert_frame_equal(monitor.transform(batch[["b", "a"]]), batch)


def test_the_choice_outlasts_cloning_and_storing(output):
    monitor, rows = make(cp.DriftMonitor).set_output(transform=output), table(pd, "ab").to_numpy()
    stored_earlier = cp.DriftMonitor()
    state = stored_earlier.__getstate__() | {"_sklearn_output_config": {"transform": output}}
    stored_earlier.__setstate__(state)
    for other in (clone(monitor), pickle.loads(pickle.dumps(monitor)), stored_earlier):
        assert type(other.fit_transform(rows)).__module__.startswith(output)


def test_a_tuned_test_leaves_the_rows_that_it_scores():
    X, y = table(pd, "ab").to_numpy().copy(), COLUMNS["c"]
    in_place = FunctionTransformer(lambda rows: np.negative(rows, out=rows))
    cp.TunedTest(make_pipeline(in_place, cp.CheapHSICTest())).fit(X, y).score(X, y)
    np.testing.assert_array_equal(X, table(pd, "ab"))
