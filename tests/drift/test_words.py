"""What an explanation says of each kind of fault."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from .tables import census, detector, every

RNG = np.random.default_rng(0)
REFERENCE, BATCH = census(RNG, 8000), census(RNG, 3000)


@pytest.fixture(scope="module")
def fitted():
    return detector().fit(REFERENCE)


def changes(explanation):
    return {name: words for name, _, _, words in explanation.flagged}


def garbled(t):
    marks = {c: -999 if t[c].dtype.kind in "if" else "ERR" for c in t}
    return {c: t[c].mask(every(50, t), mark) for c, mark in marks.items()}


FAULTS = [
    (lambda t: {"hours": t.hours / 5}, "hours", "÷ 5: median 40 → 8$"),
    (
        lambda t: {"gain": t.gain * 100},
        "gain",
        r". 100: apart from 0, median [67],\d+ → [67]\d\d,\d+",
    ),
    (lambda t: {"gain": t.gain * 2}, "gain", r". 2: apart from 0, median [67],\d+ → 1[23],\d+"),
    (
        lambda t: {"job": t.job.replace("Sales", "sales")},
        "job",
        r"new value 'sales' 0% → 1\d%; 'Sales' 1\d% → 0% \(they differ only in letter case\)",
    ),
    (
        lambda t: {"sex": t.sex.replace("Male", " Male")},
        "sex",
        r"new value ' Male' 0% → 6\d%; 'Male' 6\d% → 0% \(they differ only in spaces\)",
    ),
    (
        lambda t: {"country": t.country.replace("Mexico", "MX")},
        "country",
        "new value 'MX' 0% → 3%; 'Mexico' 3% → 0%",
    ),
    (lambda t: {"age": t.age.mask(every(50, t), -999)}, "age", "new value -999: 0% → 2%"),
    (garbled, "job", "new value 'ERR' 0% → 2%"),
    (garbled, "hours", "new value -999: 0% → 2%"),
    (lambda t: {"loss": 0}, "loss", "now always 0"),
    (lambda t: {"country": "United-States"}, "country", "now always 'United-States'"),
    (
        lambda t: {"age": t.age + 20 * (t.race == "C")},
        "age \N{MULTIPLICATION SIGN} race",
        r"age: median [34]\d → [56]\d; only where race is 'C'",
    ),
    (lambda t: {"gain": t.loss, "loss": t.gain}, "gain", r".*median [67],\d+ → 1,\d+"),
    (lambda t: {"gain": t.loss, "loss": t.gain}, "loss", r".*median 1,\d+ → [67],\d+"),
    (
        lambda t: {"years": t.years.to_numpy()[::-1]},
        "education \N{MULTIPLICATION SIGN} years",
        "no longer related",
    ),
    (lambda t: {"age": t.age.mask(every(20, t))}, "age", "missing 0% → 5%"),
    (lambda t: {"job": t.job.mask(every(20, t))}, "job", "missing 0% → 5%"),
    (
        lambda t: {"sex": "male"},
        "sex",
        r"now always 'male', for 'Male' \(they differ only in letter case\)",
    ),
    (lambda t: {"age": t.age + 3}, "age", "median 39 → 42"),
]


@pytest.mark.parametrize(("fault", "name", "words"), FAULTS, ids=[case[2] for case in FAULTS])
def test_faults_of_a_census(fitted, fault, name, words):
    assert re.match(words, changes(fitted.explain(BATCH.assign(**fault(BATCH))))[name])


def codes(rng, n, count, prefix):
    return np.char.add(prefix, rng.integers(count, size=n).astype(str))


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (
            lambda r, n, after: np.where(
                r.random(n) < 0.3 * after, codes(r, n, 300, "new"), codes(r, n, 300, "c")
            ),
            r"\d+ new values, such as 'new\d+': .*% → [23]\d%",
        ),
        (
            lambda r, n, after: codes(r, n, 500, "pP"[after]),
            r"\d+ new values.* → 100%.*letter case",
        ),
        (
            lambda r, n, after: np.where(
                r.random(n) < 0.005 + 0.03 * after, "rare", codes(r, n, 3, "c")
            ),
            r"'rare' 0\.\d% → [2-5]%",
        ),
        (
            lambda r, n, after: r.random(n) < 0.01 + 0.04 * after,
            r"True [\d.]+% → [4-6]%|False 99.*% → 9[4-6]%",
        ),
        (lambda r, n, after: r.lognormal(0, 2, n) + after, r"median (0\.9\d*|1|1\.\d+) → [12]"),
        (
            lambda r, n, after: (
                np.datetime64(f"{2015 + 10 * after}-01-01") + r.integers(50, size=n)
            ).astype(str),
            r"median 2015-01-\d\d → 2025-01-\d\d",
        ),
        (lambda r, n, after: r.integers(1990, 2010, n) + 10 * after, r"median \d{4} → 20\d\d"),
        (
            lambda r, n, after: r.choice([1, 2, 3, 4, 5, *[1, 5] * 10 * after], n),
            r"up to [14]: \d\d% → \d\d%",
        ),
    ],
    ids=["unseen", "upper case", "rare class", "flag", "amount", "dates", "years", "ratings"],
)
def test_faults_of_one_column(column, words):
    rng = np.random.default_rng(0)
    reference, batch = (
        pd.DataFrame({"x": column(rng, n, after), "quiet": rng.normal(size=n)})
        for n, after in [(4000, 0), (1500, 1)]
    )
    assert re.match(words, changes(detector().fit(reference).explain(batch))["x"])


def correlated(rng, n, correlation):
    return rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n)


def coded(rng, n, shift):
    code = rng.integers(4, size=n)
    return np.array(list("abcd"))[np.column_stack([code, (code + shift) % 4])]


def with_gaps(rng, n, tilt):
    a, b = rng.choice(["x", "y"], n), rng.choice(["p", "q", "r"], n)
    is_missing = rng.random(n) < 0.3 + np.where(a == "x", tilt, -tilt)
    return np.column_stack([a, np.where(is_missing, None, b)])


@pytest.mark.parametrize(
    ("table", "before", "after", "n", "words"),
    [
        (correlated, 0.6, -0.6, 500, r"correlation 0\.\d+ → -0\.[56]"),
        (correlated, 0.98, -0.98, 60, r"correlation 0\.9\d → -0\.9"),
        (correlated, 0.98, 0, 60, "no longer related"),
        (coded, 0, 1, 200, "combinations never seen before: 0% → 100%"),
        (with_gaps, 0, 0.2, 1000, "'[xy]' with missing"),
    ],
)
def test_faults_of_a_pair(table, before, after, n, words):
    rng = np.random.default_rng(0)
    fitted = detector(n_permutations=199, n_landmarks=8).fit(table(rng, 1000, before))
    assert re.match(words, fitted.explain(table(rng, n, after)).pairs[0].change)


def test_empty_rows_are_counted_and_pointed_at(fitted):
    explanation = fitted.explain(BATCH[:200].reindex(range(-5, 200)))
    assert "Wholly empty rows: 5 of 205." in str(explanation)
    assert sorted(explanation.unusual_rows) == [0, 1, 2, 3, 4]


def test_the_words_are_printed_and_exported(fitted, frames):
    explanation = fitted.explain(BATCH.assign(loss=0, years=BATCH.years.to_numpy()[::-1]))
    logged = json.loads(json.dumps(explanation.to_dict(), allow_nan=False))
    assert logged["features"][0]["change"] == "now always 0"
    assert logged["pairs"][0]["feature"] == ["education", "years"]
    assert {"now always 0", "no longer related"} <= set(
        explanation.to_frame(frames.__name__)["change"]
    )
    assert "no longer related" in str(explanation)
