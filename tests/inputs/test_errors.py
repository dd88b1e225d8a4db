"""Wrong calls get an error that names the cause and the way out."""

import sys

import numpy as np
import pytest

import sklearn_cheapperm as cp

Y, Z = np.random.default_rng(0).normal(size=(2, 40, 2))


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (cp.CheapMMDTest("gaussian"), "kernel must be one of .*'rbf'"),
        (cp.CheapMMDTest(kernel_params={"gama": 1}), r"\['gama'\].* takes \['gamma'\]"),
        (cp.CheapMMDTest("poly", kernel_params={"deg": 1}), "deg"),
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
        (Y[:, 0], ["a", "b"] * 20, "text such as 'a'"),
        ([[1, 2], [3]], Z, "must all have one length"),
        ({"a": [1, 2]}, Z, "got dict"),
        (np.arange(9).astype("datetime64[D]"), np.arange(9.0), "dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_samples(first, second, message):
    with pytest.raises(ValueError, match=message):
        cp.CheapMMDTest().fit(first, second)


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
