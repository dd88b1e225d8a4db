"""The experiments of "Cheap Permutation Testing" (arXiv:2502.07672), as lists of points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

import sklearn_cheapperm as cp
from sklearn_cheapperm.baselines import CrossHSICTest, CrossMMDTest

B = 1279
SIZES = (2048, 4096, 8192, 16384)


@dataclass(frozen=True)
class Point:
    """One test on one distribution: a point at `x` on the line `curve` of a `panel`."""

    panel: str
    curve: str
    x: int
    test: object
    sampler: Callable
    n: int
    is_headline: bool = False  # gets every replication, however long that takes
    is_timed: bool = True  # plotted at its time, and not at `x`

    @property
    def key(self):
        """Points with one key are one experiment, and are run once."""
        changed = " ".join(repr(self.test).split())
        return f"{changed} on {self.sampler.__name__}(n={self.n})"


def gaussians(n, rng):
    Y, Z = rng.standard_normal((2, n // 2, 10))
    Y[:, 0] -= 0.03
    Z[:, 0] += 0.03
    return Y, Z


def scalars(n, rng):
    return rng.normal(-0.015, 1, n // 2), rng.normal(0.015, 1, n // 2)


def correlated(n, rng):
    Y, noise = rng.standard_normal((2, n, 10))
    return Y, 0.047 * Y + np.sqrt(1 - 0.047**2) * noise


@cache
def read_higgs(path):
    """Background and signal, from a CSV with the columns label, jet_1_phi and jet_2_phi."""
    table = np.genfromtxt(
        path, delimiter=",", names=True, usecols=("label", "jet_1_phi", "jet_2_phi")
    )
    phi = np.column_stack([table["jet_1_phi"], table["jet_2_phi"]])
    return phi[table["label"] == 0], phi[table["label"] == 1]


def higgs_sampler(path):
    def higgs(n, rng):
        return tuple(rng.choice(rows, n // 2, replace=False) for rows in read_higgs(path))

    return higgs


def label(n_bins):
    return "standard" if n_bins is None else f"s = {n_bins}"


def over_n(panel, make, sampler, sizes, bin_counts):
    for n_bins in bin_counts:
        for n in sizes:
            yield Point(panel, label(n_bins), n, make(n_bins=n_bins), sampler, n, n_bins == 128)


def over_s(panel, make, sampler, n, bin_counts, curve="cheap", headline=(32, 128)):
    for n_bins in bin_counts:
        name = curve if n_bins else "standard"
        yield Point(panel, name, n_bins or n, make(n_bins=n_bins), sampler, n, n_bins in headline)


def mmd():
    make = partial(cp.CheapMMDTest, n_permutations=B)
    yield from over_n("MMD, over n", make, gaussians, SIZES, (32, 128, None))
    for n in SIZES:
        yield Point("MMD, over n", "cross-MMD", n, CrossMMDTest(), gaussians, n, True)
    yield from over_s(
        "MMD, over s (n = 16,384)", make, gaussians, 16384, (8, 16, 32, 128, 512, 2048, None)
    )


def rff():
    for n_bins in (32, 256, None):
        for r in (8, 32, 128, 512):
            test = cp.CheapRFFTest(r, n_bins=n_bins, n_permutations=B)
            yield Point(
                "RFF, over r (n = 16,384)", label(n_bins), r, test, gaussians, 16384, n_bins == 256
            )
    make = partial(cp.CheapRFFTest, 128, n_permutations=B)
    yield from over_s(
        "RFF, over s (r = 128)", make, gaussians, 16384, (8, 16, 32, 128, 256, 1024, None)
    )


def mann_whitney():
    make = partial(cp.CheapMannWhitneyTest, n_permutations=B)
    yield from over_n("Mann-Whitney, over n", make, scalars, SIZES, (64, 128, None))
    panel = "Mann-Whitney, over s (n = 16,384)"
    yield from over_s(
        panel, make, scalars, 16384, (8, 16, 32, 64, 128, 512, 2048, None), headline=(128, None)
    )


def higgs(path):
    sampler = higgs_sampler(path)
    for panel, cls in [
        ("HIGGS, MMDAgg", partial(cp.CheapMMDAggTest, bandwidth_scales=0.5 ** np.arange(5))),
        ("HIGGS, median bandwidth", cp.CheapMMDTest),
    ]:
        make = partial(cls, n_permutations=299)
        yield from over_n(f"{panel}, over n", make, sampler, SIZES[:3], (32, 128))
        # Five stored kernel matrices of 8,192 rows are past the memory limit.
        yield from over_n(f"{panel}, over n", make, sampler, SIZES[:2], (None,))


def hsic():
    make, sizes = partial(cp.CheapHSICTest, n_permutations=B), (512, 1024, 2048)
    yield from over_n(
        "HSIC, over n", partial(make, swap_size=2), correlated, sizes, (64, 128, None)
    )
    for n in sizes:
        yield Point("HSIC, over n", "swaps of 8 (default)", n, make(), correlated, n, True)
        yield Point("HSIC, over n", "cross-HSIC", n, CrossHSICTest(), correlated, n, True)
    for k in (2, 4, 8):
        bin_counts = (32, 64, 128, 256, 512, *([None] if k == 2 else []))
        swapping = partial(make, swap_size=k)
        yield from over_s(
            "HSIC, over s (n = 2,048)",
            swapping,
            correlated,
            2048,
            bin_counts,
            f"swaps of {k}",
            (128, None),
        )


def permutations():
    """The paper uses the standard tests here, which would take days.

    Permutations are so cheap that their time is all noise.
    """
    for count in (19, 39, 79, 319, 1279, 2559):
        test = cp.CheapMMDTest(n_bins=128, n_permutations=count)
        yield Point(
            "MMD, over B (n = 16,384)", "s = 128", count, test, gaussians, 16384, is_timed=False
        )
        test = cp.CheapHSICTest(swap_size=2, n_bins=256, n_permutations=count)
        yield Point(
            "HSIC, over B (n = 2,048)", "s = 256", count, test, correlated, 2048, is_timed=False
        )


def experiments(higgs_path):
    """The points of each experiment, by name."""
    generators = {f.__name__: f() for f in (mmd, rff, mann_whitney, hsic, permutations)}
    if higgs_path:
        generators["higgs"] = higgs(higgs_path)
    return {name: list(points) for name, points in generators.items()}
