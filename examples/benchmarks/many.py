"""Many tests in one call: their rates of false finds, their power, and their speed beside others.

    python examples/benchmarks/many.py rates power --output doc/tables
    pip install scanpy pertpy filelock "statsmodels<0.15"
    python examples/benchmarks/many.py dense counts control pertpy

Times are on one thread, and rivals take turns.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import peak_megabytes, race, report, write_table
from joblib import Parallel, delayed
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import sklearn_cheapperm as cp

N_STUDIES = 1000


def correlated(rng, n_rows, correlation=0.5):
    """Return 200 columns, in ten sets that each share a factor."""
    factors = np.tile(rng.normal(size=(n_rows, 10)), 20)
    return correlation**0.5 * factors + (1 - correlation) ** 0.5 * rng.normal(size=factors.shape)


def screened(X, y, shift, correction, seed, **ids):
    X[y == 1, :20] += shift
    return cp.CheapFeatureScreen(correction, random_state=seed).fit(X, y, **ids).test()


def columns_case(correlation, rng, shift, correction, seed):
    X, y = correlated(rng, 400, correlation), np.arange(400) % 2
    return screened(X, y, 0.4 * shift, correction, seed)


def patients_case(are_named, rng, shift, correction, seed):
    patients = np.arange(40).repeat(10)
    X = correlated(rng, 40)[patients] + correlated(rng, 400)
    clusters = patients if are_named else None
    return screened(X, patients % 2, 1.5 * shift, correction, seed, clusters=clusters)


def control_case(has_wells, rng, shift, correction, seed):
    labels = np.arange(21).repeat([200] + [40] * 20)
    wells = np.arange(len(labels)) // 4
    X = rng.normal(size=(len(labels), 3)) + has_wells * rng.normal(size=(250, 3))[wells]
    X[np.isin(labels, [1, 2])] += (0.4 + 0.5 * has_wells) * shift
    tests = cp.PairwiseTests(cp.CheapEnergyTest(), 0, correction=correction, random_state=seed)
    return tests.fit(X, labels, clusters=wells if has_wells else None).test()


CASES = {
    "200 independent columns": partial(columns_case, 0.0),
    "columns correlated at 0.8": partial(columns_case, 0.8),
    "40 patients as clusters": partial(patients_case, True),
    "the same, without naming the clusters": partial(patients_case, False),
    "20 samples against one control": partial(control_case, False),
    "the same, with wells as clusters": partial(control_case, True),
}


def one_study(case, seed):
    def finds(shift, correction):
        reject = case(np.random.default_rng(seed), shift, correction, seed).reject
        n_real = len(reject) // 10 * shift
        return reject[n_real:].sum(), reject.sum(), reject[: len(reject) // 10].mean()

    row = []
    for correction in ("fdr", "fwer"):
        (n_of_noise, _, _), (n_false, n_finds, power) = finds(0, correction), finds(1, correction)
        errors = n_false / max(n_finds, 1) if correction == "fdr" else n_false > 0
        row += [n_of_noise > 0, errors, power]
    return row


def rates():
    header = ["fdr: any find in noise", "share of false finds", "power"]
    rows = [["", *header, "fwer: any find in noise", "any false find", "power"]]
    for name, case in CASES.items():
        studies = Parallel(options.n_jobs)(delayed(one_study)(case, s) for s in range(N_STUDIES))
        rows.append([name, *(f"{mean:.1%}" for mean in np.mean(studies, axis=0))])
        print(*rows[-1], sep="  ", flush=True)
    write_table(options.output / "many-rates.csv", rows)


CHANGES = {
    "shifted by 0.13": lambda z, _: z + 0.13,
    "scaled by 1.12": lambda z, _: z * 1.12,
    "two modes": lambda z, rng: 0.66 * z + rng.choice([-0.75, 0.75], z.shape),
    "4% of rows + 3": lambda z, rng: z + 3 * (rng.random(z.shape) < 0.04),
}


def power():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], 1024)
    methods = {
        "CheapFeatureScreen": lambda Y, Z: (
            cp.CheapFeatureScreen(None, random_state=0).fit(np.vstack([Y, Z]), labels).pvalues_
        ),
        "Mann-Whitney": lambda Y, Z: stats.mannwhitneyu(Y, Z).pvalue,
        "Kolmogorov-Smirnov": lambda Y, Z: stats.ks_2samp(Y, Z, method="asymp").pvalue,
    }
    Y, noise = rng.normal(size=(2, 1024, 5000))
    changed = [change(noise, rng) for change in CHANGES.values()]
    rows = [["", *CHANGES, "mean"]]
    for name, method in methods.items():
        powers = [np.mean(method(Y, Z) <= 0.05) for Z in changed]
        rows.append([name, *(f"{each:.2f}" for each in [*powers, np.mean(powers)])])
        print(*rows[-1], sep="  ", flush=True)
    write_table(options.output / "many-power.csv", rows)


def dense():
    """A few finds take longer than many, as each needs a smaller p-value."""
    X, y = np.random.default_rng(0).normal(size=(20_000, 2000)), np.arange(20_000) % 2
    tables = {n: X + np.outer(y, 0.1 * (np.arange(2000) < n)) for n in (0, 5, 100)}
    screens = [partial(cp.CheapFeatureScreen(random_state=0).fit, X, y) for X in tables.values()]
    theirs, *ours = race(partial(stats.mannwhitneyu, X[y == 0], X[y == 1]), *screens, rounds=5)
    for n, seconds in zip(tables, ours, strict=True):
        report(f"mannwhitneyu / screen, 20,000 x 2,000, {n} shifted", theirs, seconds)


def draw_counts(n_cells=100_000, n_genes=20_000):
    """Each cell has one gene of every 20. In the second class, 200 genes have higher counts."""
    rng, per_cell = np.random.default_rng(0), n_genes // 20
    genes = rng.integers(20, size=(n_cells, per_cell), dtype=np.int32)
    genes += np.arange(0, n_genes, 20, dtype=np.int32)
    values = np.empty(genes.shape, np.float32)
    for cell, row in enumerate(values):
        row[:] = rng.geometric(0.5, per_cell)
        row[:10] += cell % 2
    starts = np.arange(n_cells + 1, dtype=np.int32) * per_cell
    X = sparse.csr_matrix((values.ravel(), genes.ravel(), starts), shape=(n_cells, n_genes))
    return X, np.arange(n_cells) % 2


def screen_counts(X, y):
    return cp.CheapFeatureScreen(random_state=0).fit(X, y).get_support().sum()


def wilcoxon_of_scanpy(X, y):
    import pandas as pd
    import scanpy

    cells = scanpy.AnnData(X)
    cells.obs["y"] = pd.Categorical(y.astype(str))
    scanpy.pp.log1p(cells)
    start = time.perf_counter()
    scanpy.tl.rank_genes_groups(cells, "y", groups=["1"], reference="0", method="wilcoxon")
    n_finds = (scanpy.get.rank_genes_groups_df(cells, "1").pvals_adj <= 0.05).sum()
    return n_finds, start


def time_on_counts(name):
    """Return the seconds, the finds and the memory of one method, after a small warm-up."""
    with threadpool_limits(1):
        for shape in [(2000, 400), (100_000, 20_000)]:
            X, y = draw_counts(*shape)
            size, before = (X.data.nbytes + X.indices.nbytes) / 1e6, peak_megabytes()
            start = time.perf_counter()
            if name == "screen":
                n_finds = screen_counts(X, y)
            else:
                n_finds, start = wilcoxon_of_scanpy(X, y)
    seconds, extra = time.perf_counter() - start, peak_megabytes() - before
    print(
        f"{name}: {seconds:.1f} s, {n_finds} finds, {extra:,.0f} MB above {size:,.0f} MB of input"
    )
    return seconds


def counts():
    times = {"scanpy": [], "screen": []}
    for name in 3 * list(times):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            times[name].append(fresh.submit(time_on_counts, name).result())
    report("scanpy's Wilcoxon test / screen, sparse counts", *map(np.median, times.values()))


def draw_treatments(n_samples, n_control=50_000):
    """A tenth of the samples, of 200 rows each, are shifted."""
    labels = np.arange(n_samples + 1).repeat([n_control] + [200] * n_samples)
    X = np.random.default_rng(0).normal(size=(len(labels), 30))
    X[labels % 10 == 1] += 0.15
    return X, labels


def control():
    """The loop is timed on ten samples. It draws too few permutations for the correction."""
    X, labels = draw_treatments(1000)
    untreated, samples = X[labels == 0], [X[labels == i] for i in range(1, 11)]
    for test in (cp.CheapSpectralMMDTest(), cp.CheapEnergyTest()):
        together = partial(cp.PairwiseTests(test, control=0).fit, X, labels)

        def loop(test=test):
            return [test.fit(untreated, sample).test() for sample in samples]

        ten, ours = race(loop, together, rounds=3)
        report(f"a loop / PairwiseTests, 1,000 samples, {test}", 100 * ten, ours)


def pertpy():
    """It holds each pair's matrix of distances, and permutes it row by row."""
    import anndata
    import pandas as pd
    from pertpy.tools import DistanceTest

    X, labels = draw_treatments(10, n_control=2000)
    cells = anndata.AnnData(X, obsm={"X_pca": X})
    cells.obs["sample"] = pd.Categorical(labels.astype(str))
    test = DistanceTest("edistance", n_perms=999, obsm_key="X_pca")
    theirs = partial(test, cells, groupby="sample", contrast="0", show_progressbar=False)
    ours = partial(cp.PairwiseTests(cp.CheapEnergyTest(), control=0).fit, X, labels)
    report("pertpy / PairwiseTests, 10 samples against 2,000 rows", *race(theirs, ours, rounds=1))


if __name__ == "__main__":
    by_name = {each.__name__: each for each in [rates, power, dense, counts, control, pertpy]}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="+", choices=by_name)
    parser.add_argument("--output", type=Path, default=Path("results"))
    parser.add_argument("--n-jobs", type=int, default=1, help="for the rates")
    options = parser.parse_args()
    with threadpool_limits(1):
        for section in options.sections:
            by_name[section]()
