"""Statistics against other libraries, with the conversions that the manual gives."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

import sklearn_cheapperm as cp

Y, Z = np.random.default_rng(0).normal([[[0]], [[0.3]]], size=(2, 150, 3))


def peer(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pytest.importorskip(name)


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.5])
def test_dcor(exponent):
    dcor = peer("dcor")
    for unbiased, name in [(True, "u_statistic"), (False, "v_statistic")]:
        ours = cp.CheapEnergyTest(exponent=exponent, unbiased=unbiased).fit(Y, Z[:99]).test()
        assert ours.statistic == pytest.approx(
            dcor.energy_distance(Y, Z[:99], exponent=exponent, estimation_stat=name)
        )
    ours = cp.CheapDistanceCovarianceTest(exponent=exponent).fit(Y, Y + Z).test()
    assert ours.statistic == pytest.approx(
        dcor.distance_covariance_sqr(Y, Y + Z, exponent=exponent)
    )
    assert ours.effect_size == pytest.approx(
        dcor.u_distance_correlation_sqr(Y, Y + Z, exponent=exponent)
    )


@pytest.mark.slow
def test_the_statistics_of_dcors_tests():
    dcor = peer("dcor")
    energy = cp.CheapEnergyTest(unbiased=False).fit(Y, Z[:99]).test().statistic
    assert dcor.homogeneity.energy_test(Y, Z[:99]).statistic == pytest.approx(
        energy * 150 * 99 / 249
    )
    covariance = cp.CheapDistanceCovarianceTest().fit(Y, Z).test().statistic
    assert dcor.independence.distance_covariance_test(Y, Z).statistic == pytest.approx(
        150 * covariance
    )


def test_frouros():
    kernel = partial(peer("frouros.utils.kernels").rbf_kernel, sigma=1.7)
    detector = peer("frouros.detectors.data_drift").MMD(kernel)
    detector.fit(X=Y)
    expected = detector.compare(X=Z[:99])[0].distance
    assert cp.CheapMMDTest(bandwidth=1.7).fit(Y, Z[:99]).test().statistic == pytest.approx(expected)


def test_scipy():
    y, z = Y[:, 0].round(1), Z[:99, 0].round(1)
    assert cp.CheapEnergyTest(unbiased=False).fit(y, z).test().statistic == pytest.approx(
        stats.energy_distance(y, z) ** 2
    )
    u = stats.mannwhitneyu(y, z).statistic
    assert cp.CheapMannWhitneyTest().fit(y, z).test().statistic == pytest.approx(
        0.5 - u / (150 * 99)
    )
