"""Wrong calls get an error that names the cause and the way out."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import sklearn_cheapperm as cp
from sklearn_cheapperm.baselines import CrossHSICTest, CrossMMDTest
from sklearn_cheapperm.feature_selection import mmd_scores

Y, Z = np.random.default_rng(0).normal(size=(2, 40, 2))
FOUR_LABELS = np.arange(40) % 4
NO_REFIT = GridSearchCV(cp.CheapMMDTest(), {"bandwidth": [1]}, refit=False)


def ordered_with_a_gap(category):
    return pd.Series(pd.Categorical([category, None] * 5, ordered=True))


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (cp.CheapMMDTest("gaussian"), "kernel must be one of .*'rbf'"),
        (cp.CheapMMDTest(kernel_params={"gama": 1}), r"\['gama'\].* takes \['gamma'\]"),
        (cp.CheapMMDTest("poly", kernel_params={"deg": 1}), "deg"),
        (cp.CheapMMDTest(max, kernel_params={"deg": 1}), "kernel max failed"),  # no signature
        (cp.CheapMMDTest(bandwidth=2, kernel_params={"gamma": 1}), "left out if gamma"),
        (cp.CheapMMDTest(bandwidth=0), "bandwidth must be"),
        (cp.CheapMMDTest(bandwidth=np.nan), "bandwidth must be"),
        (cp.CheapMMDTest(bandwidth_scale=-1), "bandwidth_scale must be"),
        (cp.CheapMMDTest(alpha=5), "alpha must be"),
        (cp.CheapMMDTest(n_bins=1), "n_bins must be"),
        (cp.CheapMMDTest(n_bins=12.5), "n_bins must be"),
        (cp.CheapMMDTest(n_permutations=0), "n_permutations must be"),
        (cp.CheapMMDTest(shuffle="no"), "shuffle must be"),
        (cp.CheapMMDTest(unbiased="no"), "unbiased must be"),
        (cp.CheapMMDTest(random_state="0"), "random_state must be"),
        (cp.CheapMMDTest(n_jobs=0), "n_jobs must be"),
        (cp.CheapMMDTest("precomputed"), "must be square"),
        (cp.CheapMMDTest(preprocessor=FunctionTransformer(np.unique)), "keep every row.*160 of 80"),
        (cp.CheapMMDAggTest(weights=[1, 2]), "weights must be 5 numbers"),
        (cp.CheapMMDAggTest(bandwidth_scales=[]), "bandwidth_scales must be"),
        (cp.CheapEnergyTest(exponent=3), "exponent must be"),
        (cp.CheapEnergyTest("mahalanobis"), "whiten"),
        (cp.CheapEnergyTest("euclid"), "metric 'euclid'"),
        (cp.CheapWelchTest("two_sided"), "alternative must be"),
        (cp.CheapQuadraticTest([np.dot]), "base_functions must be"),
        (cp.CheapPolynomialTest({(0, 1): np.dot}), "tuples of 3 zeros and ones"),
        (cp.CheapHSICTest(swap_size=3), "swap_size must be"),
        (cp.CheapHSICTest(("rbf",) * 3), "one for each of the 2 variables"),
        (cp.CheapJointIndependenceTest(), "would ignore the second argument"),
        (cp.CheapDriftDetector(min_effect=-1), "min_effect must be"),
        (cp.CheapDriftDetector(column_types={"age": "ignore"}), "names the column 'age'"),
        (cp.CheapDriftDetector(column_types={0: "prose"}), "column type must be"),
        (cp.CheapDriftDetector(holdout_size=39), "holdout_size must be"),
        (cp.CheapDriftDetector(kernel="precomputed"), "computed for new rows"),
        (cp.DriftMonitor(on_drift="log"), "on_drift"),
        (cp.TunedTest(cp.CheapMMDTest(), test_size=1), "test_size must be"),
        (cp.TunedTest(NO_REFIT), "leave refit=True"),
        (cp.TunedTest(make_pipeline(NO_REFIT)), "leave refit=True"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_parameters(test, message):
    with pytest.raises(ValueError, match=message):
        test.fit(Y, Z)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (Y, Z[:, 0], r"continuous.*fit\(Y, Z\).*fit\(X, labels\)"),
        (Y, np.arange(40), r"1 sample row.*fit\(Y, Z\).*fit\(X, labels\)"),
        (Y, np.zeros(40), "StratifiedKFold"),
        (Y, np.arange(39) % 2, "40 rows but there are 39 labels"),
        (Y[:, 0], Z, "Y is 1-D but Z is 2-D"),
        (Y, Z[:, :1], "Z has 1 column.* but Y has 2"),
        (Y[:, 0], np.arange(40) % 2, r"reshape\(-1, 1\)"),
        (Y[:, 0], ["a", "b"] * 20, r"like labels.*reshape\(-1, 1\)"),
        (Y[:, 0], ["a", "b"] * 15, "text such as 'a'"),
        ([[1, 2], [3]], Z, "must all have one length"),
        ({"a": [1, 2]}, Z, "got dict"),
        (np.arange(9).astype("datetime64[D]"), np.arange(9.0), "dates"),
        (pd.DataFrame(Y + 1j), Z, "split column 0 of Y into two real columns"),
        (Y, pd.DataFrame(Z, columns=["a", "a"]), "Z repeats a column name"),
        (pd.Series(Y.tolist()), pd.Series(Z[:, :1].tolist()), "lists differ in length"),
        ([2**70 + i for i in range(9)], Z[:, 0], "integers in Y.*Subtract"),
        (sparse.csr_array([[1, 0], [0, np.nan]]), Z, "missing .*column 1 of Y.*row 1"),
        *(
            (*[ordered_with_a_gap(category)] * 2, "5 missing .* in Y.*row 1")
            for category in ("nan", "None", pd.Timestamp("2030"), pd.Timedelta("1h"))
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_samples(first, second, message):
    with pytest.raises(ValueError, match=message):
        cp.CheapMMDTest().fit(first, second)


@pytest.mark.parametrize(
    ("test", "first", "second", "message"),
    [
        (cp.CheapMMDTest(n_bins=3), Y, FOUR_LABELS, "each of the 4 samples needs a bin"),
        (cp.CheapMMDTest(bandwidth=1e-300), 1e20 * Y, Z, "bandwidth 1e-300 is too small"),
        (cp.CheapEnergyTest("precomputed"), Y @ Y.T, FOUR_LABELS, "a distance is negative"),
        (cp.CheapHSICTest(swap_size=8), Y[:7], Z[:7], "at least 8 rows; got 7"),
        (cp.TunedTest(cp.CheapMMDTest()), Y[:3], Z, "3 rows, but TunedTest needs at least 4"),
        (CrossMMDTest(), Y[:2], Z, "2 rows, but CrossMMDTest needs at least 3"),
        (CrossHSICTest(), Y[:5], Z[:5], "5 rows, but CrossHSICTest needs at least 6"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_samples_that_do_not_suit_the_test(test, first, second, message):
    with pytest.raises(ValueError, match=message):
        test.fit(first, second)


@pytest.mark.parametrize(
    ("test", "rows", "message"),
    [
        (cp.CheapMMDTest(preprocessor=np.tanh), Y, "Wrap a plain function"),
        (cp.TunedTest(FunctionTransformer()), Y, "must end in a test.*FunctionTransformer"),
        (cp.CheapL2Test(1.0), sparse.csr_array(Y), "histogram cannot be made of sparse rows"),
        (
            cp.CheapMMDTest(),
            pd.Series([[None], []] * 5),
            r"in Y, but it holds cells such as \[None\]",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_types(test, rows, message):
    with pytest.raises(TypeError, match=message):
        test.fit(rows, rows)


def test_other_wrong_calls():
    with pytest.raises(ValueError, match="takes paired rows"):
        cp.CheapHSICTest().fit(Y, Z[1:])
    with pytest.raises(ValueError, match="compares two samples, but there are 4 labels"):
        cp.CheapWelchTest().fit(Y, np.arange(40) % 4)
    with pytest.raises(ValueError, match="no column in common"):
        cp.CheapJointIndependenceTest([[0, 1], [1]]).fit(Y)
    with pytest.raises(ValueError, match="statistic is NaN"):
        cp.CheapQuadraticTest(combine=lambda energy: np.sqrt(-energy)).fit(Y, Z).test()
    with pytest.raises(ValueError, match=r"first rows had only \[0 1\]"):
        cp.CheapRFFTest().partial_fit(Y, Z).partial_fit(Y, np.full(40, 2))
    with pytest.raises(ValueError, match="two samples, but earlier rows had 4 labels"):
        cp.CheapRFFTest().fit(Y, FOUR_LABELS).partial_fit(Y, Z)
    with pytest.raises(ValueError, match="witness compares two samples, but there are 4"):
        cp.CheapMMDTest(n_landmarks=4).fit(Y, FOUR_LABELS).witness(Z)
    with pytest.raises(ValueError, match=r"function sum .* must return one of the same shape"):
        cp.CheapQuadraticTest(combine=np.sum).fit(Y, Z).test()
    with pytest.raises(ValueError, match="two or more samples; got 1"):
        cp.stack_samples(Y)
    with pytest.raises(ValueError, match="2-D features and 1-D labels"):
        mmd_scores(Y, Z)


def test_a_short_autocorrelated_series_warns():
    with pytest.warns(UserWarning, match="too few such bins"):
        cp.CheapMMDTest(shuffle=False).fit(Y.cumsum(axis=0), Z.cumsum(axis=0))


def test_an_unknown_route_is_refused(monkeypatch):
    monkeypatch.setenv("SKLEARN_CHEAPPERM_ROUTE", "gpu")
    with pytest.raises(ValueError, match="this installation offers"):
        cp.CheapMMDTest().fit(Y, Z)


def test_a_missing_extra_is_named(monkeypatch):
    for module in ("tqdm.auto", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"sklearn_cheapperm\[progress\]"):
        cp.CheapMMDTest(verbose=True).fit(Y, Z)
    with pytest.raises(ImportError, match=r"sklearn_cheapperm\[plot\]"):
        cp.NullDistributionDisplay.from_result(cp.CheapMMDTest().fit(Y, Z).test())
