"""Free text and lists of tags."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from ..binomial import REPLICATIONS, assert_level
from .history.shop import gross_only
from .tables import detector


def language(seed, letters):
    rng = np.random.default_rng(seed)
    return np.array(["".join(rng.choice([*letters], rng.integers(2, 9))) for _ in range(2000)])


OURS, FOREIGN = language(0, "aabcdeeéfghilmnoprstu"), language(1, "aabcdeeéfghilmnoprstu")


def reviews(rng, n, words=OURS):
    lengths = rng.integers(4, 20, n)
    drawn = np.split(words[rng.zipf(1.3, lengths.sum()) % len(words)], lengths.cumsum()[:-1])
    return pd.DataFrame({"review": [f"{' '.join(each).capitalize()}." for each in drawn]})


@pytest.fixture(scope="module", params=["fixed", "history"])
def fitted(request):
    fresh = (
        detector(n_landmarks=16) if request.param == "fixed" else gross_only(time=None, period=None)
    )
    with warnings.catch_warnings(action="error"):  # It is not taken for an ID.
        return pickle.loads(pickle.dumps(fresh.fit(reviews(np.random.default_rng(0), 6000))))


FAULTS = {
    r"mean length: (\d+ → 1\d\.\d|1\d\.\d, usually \d+)": lambda t: t.str[:15],
    "capitals": lambda t: t.str.upper(),
    "capitals: .*0%": lambda t: t.str.lower(),
    "garbled": lambda t: t.map(lambda text: text.encode().decode("latin-1")),
    "uncommon words": lambda t: reviews(np.random.default_rng(2), len(t), FOREIGN).review,
    "missing": lambda t: t.mask(t.index % 4 == 0),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_of_text_is_caught_and_put_into_words(fitted, words):
    batch = reviews(np.random.default_rng(1), 200)
    explanation = fitted.explain(batch.assign(review=FAULTS[words](batch.review)))
    assert explanation.result.is_drift
    [(name, _, _, change)] = explanation.flagged
    assert name == "review"
    assert re.search(words, change), change


@pytest.mark.slow
def test_clean_text_holds_the_level():
    alarms = []
    for seed in range(REPLICATIONS):
        rng = np.random.default_rng(seed)
        fitted = detector(random_state=seed, n_permutations=39, views=("columns",))
        alarms.append(fitted.fit(reviews(rng, 200)).test(reviews(rng, 60)).is_drift)
    assert_level(alarms)


def test_short_strings_are_text_when_declared():
    names = pd.Series(OURS)
    fitted = detector(column_types={0: "text"}).fit(names[:1500])
    assert "mean length" in fitted.explain(names[1500:].str[:3]).features[0].change


def test_tags_are_compared_one_by_one(frames):
    rng, tags = np.random.default_rng(0), np.array([f"t{i}" for i in range(30)])

    def posts(n, shares):
        return frames.DataFrame(
            {"tags": [tags[rng.random(30) < shares].tolist() for _ in range(n)]}
        )

    fitted = detector().fit(posts(3000, 0.2))
    explanation = fitted.explain(posts(300, np.where(tags == "t7", 0, 0.2)))
    assert re.match(r"rows with the tag 't7': \d\d% → 0%", explanation.features[0].change)
