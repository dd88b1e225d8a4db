"""The faults of the drift study. Each takes a batch and a generator, and returns a batch."""

from io import StringIO
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

COLUMNS = [
    *("age", "workclass", "fnlwgt", "education", "education-num", "marital-status", "occupation"),
    *("relationship", "race", "sex", "capital-gain", "capital-loss", "hours-per-week"),
    "native-country",
]


def read_adult(folder):
    """Both files, without the income."""
    lines = [(folder / name).read_text().splitlines() for name in ("adult.data", "adult.test")]
    rows = "\n".join(line for line in chain(*lines) if line[:1].isdigit())  # and no header
    return pd.read_csv(StringIO(rows), names=COLUMNS, usecols=range(14), skipinitialspace=True)


def with_noise(table, n_columns, rng):
    noise = pd.DataFrame(rng.standard_normal((len(table), n_columns))).add_prefix("noise-")
    return pd.concat([table.reset_index(drop=True), noise], axis=1)


def change(column, function):
    return lambda batch, rng: batch.assign(**{column: function(batch[column], rng)})


def some(share, value):
    """Puts a value in this share of the rows."""
    return lambda values, rng: values.mask(
        rng.permutation(len(values)) < share * len(values), value
    )


def garbled(batch, rng):
    is_hit = rng.permutation(len(batch)) < 0.02 * len(batch)
    sentinels = {name: -999 if batch[name].dtype.kind in "if" else "ERR" for name in COLUMNS}
    return batch.assign(
        **{name: batch[name].mask(is_hit, sentinel) for name, sentinel in sentinels.items()}
    )


FAULTS = {
    "hours-per-week / 5": change("hours-per-week", lambda v, _: v / 5),
    "capital-gain x 100": change("capital-gain", lambda v, _: v * 100),
    "capital-gain x 2": change("capital-gain", lambda v, _: v * 2),
    "Sales becomes sales": change("occupation", lambda v, _: v.replace("Sales", "sales")),
    "Mexico becomes MX": change("native-country", lambda v, _: v.replace("Mexico", "MX")),
    "2% of ages are -999": change("age", some(0.02, -999)),
    "2% of rows are -999 or ERR": garbled,
    "capital-loss is always 0": change("capital-loss", lambda v, _: 0),
    "native-country is always one": change("native-country", lambda v, _: "United-States"),
    "one race is 20 years older": lambda batch, _: batch.assign(
        age=batch.age + 20 * (batch.race == "Asian-Pac-Islander")
    ),
    "gain and loss swapped": lambda batch, _: batch.assign(
        **{"capital-gain": batch["capital-loss"], "capital-loss": batch["capital-gain"]}
    ),
    "education-num shuffled": change("education-num", lambda v, rng: rng.permutation(v)),
    "5% of ages missing": change("age", some(0.05, np.nan)),
    "5% of occupations missing": change("occupation", some(0.05, None)),
    "age + 3": change("age", lambda v, _: v + 3),
}


def codes(rng, n, count, prefix):
    return np.char.add(prefix, rng.integers(count, size=n).astype(str))


def days(rng, n, year):
    return (np.datetime64(f"{year}-01-01") + rng.integers(365, size=n)).astype(str)


#: name: the batch's size, and one column of n rows before the fault or after it
ONE_COLUMN = {
    "300 codes; 30% never seen": (
        300,
        lambda rng, n, after: np.where(
            rng.random(n) < 0.3 * after, codes(rng, n, 300, "new"), codes(rng, n, 300, "c")
        ),
    ),
    "500 codes, upper-cased": (300, lambda rng, n, after: codes(rng, n, 500, "pP"[after])),
    "a class from 0.5% to 3.5%": (
        500,
        lambda rng, n, after: np.where(
            rng.random(n) < 0.005 + 0.03 * after, "rare", codes(rng, n, 3, "c")
        ),
    ),
    "a flag from 1% to 5%": (500, lambda rng, n, after: rng.random(n) < 0.01 + 0.04 * after),
    "a lognormal amount, plus 1": (500, lambda rng, n, after: rng.lognormal(0, 2, n) + after),
    "ISO dates, ten years on": (300, lambda rng, n, after: days(rng, n, 2015 + 10 * after)),
}


def one_column(name, rng):
    """A reference of 2,000 rows and a batch, each with nine quiet columns beside the fault."""
    size, column = ONE_COLUMN[name]
    tables = (pd.DataFrame({"x": column(rng, n, after)}) for n, after in [(2000, 0), (size, 1)])
    return tuple(with_noise(table, 9, rng) for table in tables)


def embeddings(rng, fault):
    """Unit vectors of 384 columns from 20 topics, with a falling spectrum."""
    topics, turn = rng.standard_normal((20, 384)), np.linalg.qr(rng.standard_normal((384, 384)))[0]
    scales = np.arange(1, 385) ** -0.35

    def draw(n, after):
        shares = 1 + after * (fault == "topics") * 0.45 * (-1) ** np.arange(20)
        rows = 0.7 * topics[rng.choice(20, n, p=shares / shares.sum())]
        rows += rng.standard_normal((n, 384)) * (1 + after * (fault == "spread") * 0.03)
        rows = (rows + after * (fault == "shift") * 0.045) * scales @ turn
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    return draw(2000, 0), draw(200, 1)


def normals(rng, shift=0.0, scale=1.0):
    return rng.standard_normal((2000, 384)), rng.standard_normal((200, 384)) * scale + shift


def words(rng):
    """Counts of 30 words a row. In the batch, every tenth word is a little more common."""
    shares = 1 / np.arange(10, 2010)
    odds = shares, shares * (1 + 0.25 * (np.arange(2000) % 10 == 0))
    counts = (rng.multinomial(30, p / p.sum(), n) for p, n in zip(odds, (2000, 200), strict=True))
    return tuple(map(sparse.csr_array, counts))
