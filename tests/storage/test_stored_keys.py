"""Detectors that keyed categories and IDs by their print still know them, in any type.

Each release wrote its file by running this module, with that release on the path.
"""

import datetime
import gzip
import pickle
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm._inputs.tables import as_table

from ..equal_values import FAMILIES, frame, pl

FOLDER = Path(__file__).parents[1] / "stored"

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 wrote these pickles"),
]

RNG = np.random.default_rng(0)
#: More categories than a detector has names for, and a batch with some that it never saw.
CATEGORIES = RNG.integers(400, size=900), RNG.integers(420, size=300)
GROUPS = np.arange(240) % 30, np.arange(90) % 32
X = RNG.normal(size=240), RNG.normal(size=90)

ROLES = ["categories", "strata", "clusters"]
#: Each family is stored in the types that print differently.
STORED = {
    "days": ["us", "ns", "dates"],
    "moments": ["tokyo", "categorical"],
    "durations": ["ns", "pandas objects"],
    "decimals": ["two places", "floats", "any places"],
    "whole numbers": ["decimals"],
    "large integers": ["signed"],
    "lists": ["lists", "parquet"],
    "sets": ["sets"],
    "records": ["dicts", "parquet"],
    "maps": ["arrow"],
    "uuids": ["arrow"],
}
CASES = [(family, name) for family, names in STORED.items() for name in names]
FIRST_RELEASE = [("days", "ns"), ("decimals", "two places"), ("lists", "lists"), ("sets", "sets")]
EVERY_CASE = [("0.2.0", *case, role) for case in CASES for role in ROLES]
EVERY_CASE += [("0.1.0", *case, "categories") for case in FIRST_RELEASE]


def table(build, role, side):
    if role == "categories":
        return frame(key=build(CATEGORIES[side].tolist()))
    return frame(key=build(GROUPS[side].tolist()), x=X[side])


def fitted(build, role):
    roles = {"column_types": {"key": "categorical"}} if role == "categories" else {role: "key"}
    small = {} if cp.__version__ == "0.1.0" else {"views": ("columns",)}
    detector = cp.CheapDriftDetector(n_bins=8, n_permutations=99, random_state=0, **roles, **small)
    return detector.fit(table(build, role, 0))


def answer(detector, batch):
    with warnings.catch_warnings(action="ignore"):
        result = detector.test(batch)
    return [result.statistic, result.pvalue]


def with_a_null(codes):
    return pd.Series([None, *(2**60 + 1000 * code for code in codes[1:])], dtype="Int64")


def in_128_bits(codes):
    return pl.Series([2**100 + 2**60 * code + 1 for code in codes], dtype=pl.Int128)


ROUNDED = {"categories": with_a_null, "strata": in_128_bits}


@pytest.fixture(scope="module")
def stored():
    files = {release: FOLDER / f"{release}.keys.gz" for release in ("0.1.0", "0.2.0")}
    return {key: pickle.loads(gzip.decompress(path.read_bytes())) for key, path in files.items()}


# A set that a detector never saw prints another way in each process.
@pytest.mark.parametrize(
    ("release", "family", "name", "role"),
    [case for case in EVERY_CASE if case[1] != "sets" and case[3] != "clusters"],
)
def test_the_same_type_gets_the_same_answer(stored, release, family, name, role):
    detector, expected = stored[release][family, name, role]
    assert answer(detector, table(FAMILIES[family][name], role, 1)) == pytest.approx(expected, 1e-4)


@pytest.mark.filterwarnings("ignore:Most of the batch's clusters")
@pytest.mark.parametrize(("family", "name"), CASES)
def test_clusters_that_it_set_aside_are_known_when_they_return(stored, family, name):
    """The release tested them too, so its own answer was a wrong one."""
    detector, _ = stored["0.2.0"][family, name, "clusters"]
    result = detector.test(frame(key=FAMILIES[family][name](GROUPS[0].tolist()), x=X[0] + 0.1))
    assert result.n_left_out == len(X[0]) - detector.n_reference_


@pytest.mark.parametrize(("release", "family", "name", "role"), EVERY_CASE)
def test_each_value_that_it_holds_is_known_in_every_type(stored, release, family, name, role):
    detector = pickle.loads(pickle.dumps(stored[release][family, name, role][0]))
    reader, held = detector._baseline.reader, detector._baseline.sample.rows
    for other, build in FAMILIES[family].items():
        rows = reader.read(as_table(table(build, role, 0), "X"))
        if release == "0.1.0":
            known, met = list(reader.original.codecs[0].names), rows.values
        else:
            field = "values" if role == "categories" else role
            known, met = getattr(held, field), getattr(rows, field)
        assert np.isin(known, met).all(), other


@pytest.mark.parametrize("family", ["days", "durations", "whole numbers", "lists"])
@pytest.mark.parametrize("role", ROLES)
def test_any_type_gets_the_same_answer_even_with_new_values(stored, family, role):
    detector, expected = stored["0.2.0"][family, STORED[family][0], role]
    if role == "clusters":
        expected = answer(detector, table(FAMILIES[family][STORED[family][0]], role, 1))
    for name, build in FAMILIES[family].items():
        assert answer(detector, table(build, role, 1)) == pytest.approx(expected, 1e-4), name


@pytest.mark.parametrize("role", ROUNDED)
def test_integers_that_it_rounded_are_still_known(stored, role):
    detector, expected = stored["0.2.0"]["rounded", role]
    assert answer(detector, table(ROUNDED[role], role, 1)) == pytest.approx(expected, 1e-4)


def test_other_values_are_still_drift(stored):
    for family, name in CASES:
        detector, _ = stored["0.2.0"][family, name, "categories"]
        others = frame(key=FAMILIES[family][name](list(range(500, 800))))
        assert detector.test(others).is_drift, (family, name)


@pytest.mark.parametrize(
    ("family", "name", "odd"),
    [
        ("decimals", "two places", [Fraction(1, 3)]),
        ("moments", "tokyo", ["soon", datetime.datetime(9999, 12, 31, tzinfo=datetime.UTC)]),
        ("lists", "lists", [[None, 1], [{1}, {2}]]),
    ],
)
def test_values_that_fit_none_of_its_types_are_new_categories(stored, family, name, odd):
    detector, _ = stored["0.2.0"][family, name, "categories"]
    assert detector.test(
        pd.DataFrame({"key": pd.Series(odd * (300 // len(odd)), dtype=object)})
    ).is_drift


def write():
    if cp.__version__ == "0.1.0":
        builds = {(*case, "categories"): FAMILIES[case[0]][case[1]] for case in FIRST_RELEASE}
    else:
        builds = {(*case, role): FAMILIES[case[0]][case[1]] for case in CASES for role in ROLES}
        builds |= {("rounded", role): build for role, build in ROUNDED.items()}
    cases = {}
    for case, build in builds.items():
        detector = fitted(build, role=case[-1])
        cases[case] = detector, answer(detector, table(build, case[-1], 1))
    with open(FOLDER / f"{cp.__version__}.keys.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps(cases, protocol=4), mtime=0))


if __name__ == "__main__":
    write()
