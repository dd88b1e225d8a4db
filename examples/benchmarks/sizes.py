"""What a covariate gains and costs, how far the seed moves a p-value, and effect sizes of noise.

pip install causal-learn
python examples/benchmarks/sizes.py adjustment kci long seeds noise
"""

import argparse
from functools import partial

import numpy as np
from common import race, report
from scipy import stats
from threadpoolctl import threadpool_limits

import sklearn_cheapperm as cp


def regression_pvalue(outcome, is_treated, baseline):
    """Of the treatment's coefficient, by least squares beside the baseline."""
    design = np.column_stack([is_treated, baseline, np.ones(len(outcome))])
    coefficients, [squares], *_ = np.linalg.lstsq(design, outcome, rcond=None)
    degrees = len(outcome) - 3
    error = np.sqrt(squares / degrees * np.linalg.inv(design.T @ design)[0, 0])
    return 2 * stats.t.sf(abs(coefficients[0]) / error, degrees)


def adjustment():
    """Randomized experiments whose baseline explains two thirds of the outcome's variance."""
    print("rows, baseline: power without the covariate, with it, and by regression")
    for n, is_skewed in [(200, False), (2000, False), (20_000, False), (2000, True)]:
        pvalues = []
        for seed in range(1000):
            rng, test = np.random.default_rng(seed), cp.CheapWelchTest(random_state=seed)
            baseline = rng.lognormal(size=n) / 2.16 if is_skewed else rng.normal(size=n)
            is_treated = rng.random(n) < 0.5
            outcome = 2**0.5 * baseline + rng.normal(size=n) + 5.6 / n**0.5 * is_treated
            plain, matched = (
                test.fit(outcome[:, None], is_treated, covariate=each).test().pvalue
                for each in (None, baseline)
            )
            pvalues.append([plain, matched, regression_pvalue(outcome, is_treated, baseline)])
        shape = "lognormal" if is_skewed else "normal"
        print(f"{n:,}, {shape}:", *np.mean(np.array(pvalues) <= 0.05, axis=0).round(2), flush=True)


#: How the second variable depends on the first one's own part, given the covariate.
DEPENDENCES = {
    "none": lambda own, noise: noise,
    "linear": lambda own, noise: 0.1 * own + noise,
    "square": lambda own, noise: 0.1 * own**2 + noise,
    "spread": lambda own, noise: np.exp(0.1 * own) * noise,
}


def dependent(name, seed, n=1000):
    z, own, noise = np.random.default_rng(seed).normal(size=(3, n))
    return z + own, np.sin(2 * z) + DEPENDENCES[name](own, noise), z


def kci():
    from causallearn.utils.cit import CIT

    def theirs(*columns):
        return CIT(np.column_stack(columns), "kci")(0, 1, [2])

    def ours(kind, x, y, z):
        return kind().fit(x, y, covariate=z).test().pvalue

    methods = {"KCI": theirs}
    methods |= {k.__name__: partial(ours, k) for k in (cp.CheapHSICTest, cp.CheapSpectralHSICTest)}
    slowest, *times = race(*(partial(each, *dependent("none", 0)) for each in methods.values()))
    for name, seconds in zip(list(methods)[1:], times, strict=True):
        report(f"KCI / {name} with a covariate, 1,000 rows", slowest, seconds)
    for problem in DEPENDENCES:
        data = [dependent(problem, seed) for seed in range(100)]
        powers = {name: np.mean([f(*d) <= 0.05 for d in data]) for name, f in methods.items()}
        print(problem, *(f"{name} {power:.2f}" for name, power in powers.items()), flush=True)


def long():
    def run(test, n, is_matched):
        x, y, z = dependent("none", 0, n)
        second = y[:, None] if isinstance(test, cp.CheapSpectralHSICTest) else y > 0
        return lambda: test.fit(x[:, None], second, covariate=z if is_matched else None).test()

    for test in (cp.CheapWelchTest(), cp.CheapSpectralMMDTest(), cp.CheapSpectralHSICTest()):
        cases = (10**6, True), (10**5, True), (10**6, False)
        million, tenth, plain = race(*(run(test, *case) for case in cases), rounds=3)
        report(f"{test} with a covariate, 1,000,000 rows / 100,000", million, tenth)
        report("    1,000,000 rows, with it / without", million, plain)


def seeds():
    """The samples are shifted so that SciPy's p-value for their means is 0.041."""
    Y, Z = stats.zscore(np.random.default_rng(0).normal(size=(2, 20_000)), axis=1)
    Z += stats.norm.isf(0.041 / 2) * (2 / 20_000) ** 0.5
    kinds = cp.CheapWelchTest, cp.CheapMannWhitneyTest, cp.CheapEnergyTest
    for kind in kinds:
        for count in (999, 9999):
            tests = (kind(n_permutations=count, random_state=seed) for seed in range(150))
            pvalues = np.reshape([test.fit(Y, Z).test().pvalue for test in tests], (5, 30))
            ratios = np.sort(pvalues.max(axis=1) / pvalues.min(axis=1)).round(2)
            print(f"{kind.__name__}, {count}: largest of 30 / smallest, five times: {ratios}")


def noise():
    for n in (50, 200):
        samples = np.random.default_rng(0).normal(size=(300, 2, n, 10))
        for test in (cp.CheapSpectralMMDTest(random_state=0), cp.CheapMMDTest(random_state=0)):
            sizes = [test.fit(*pair).test().effect_size for pair in samples]
            print(
                f"{test}, {n} rows a side: mean {np.mean(sizes):.3f}, median {np.median(sizes):.3f}"
            )


if __name__ == "__main__":
    by_name = {each.__name__: each for each in [adjustment, kci, long, seeds, noise]}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="+", choices=by_name)
    with threadpool_limits(1):
        for section in parser.parse_args().sections:
            by_name[section]()
