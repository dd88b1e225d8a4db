"""Segments, units, broken joins and embeddings, for both kinds of reference."""

import re

import numpy as np
import pandas as pd
import pytest

from ..binomial import assert_not_grossly_above, assert_rate
from .history.shop import flagged, gross_only, orders
from .tables import detector, every

TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.fixture(scope="module", params=["fixed", "history"])
def explain(request):
    """From a fault and a seed to the explanation of a day of the shop."""
    history = orders(np.random.default_rng(0), range(30), 800)
    if request.param == "history":
        fitted = gross_only().fit(history)
    else:
        fitted = detector(column_types={"date": "ignore"}, n_permutations=199, n_landmarks=16)
        fitted.fit(history.sample(frac=1, random_state=0))

    def explain(fault, seed=1):
        day = orders(np.random.default_rng(seed), [30], 800)
        return fitted.explain(day.assign(**fault(day)))

    return explain


def words(explanation, column):
    return {name: words for name, _, _, words in explanation.flagged}[column]


@pytest.mark.parametrize(
    ("column", "broken"), [("age", lambda age: age * 12), ("items", lambda _: 0), ("tax", None)]
)
def test_a_fault_in_one_segment_names_it(explain, column, broken):
    def fault(t):
        return {column: t[column].mask(t.channel == "Phone", broken or np.nan)}

    explanations = [explain(fault, seed) for seed in range(30)]
    are_named = [each.segments.get(column) == ("channel", "Phone") for each in explanations]
    assert_rate(are_named, 0.9, 1)
    named = next(each for each in explanations if column in each.segments)
    assert "only where channel is 'Phone'" in words(named, column)
    assert named.to_dict()["segments"][column] == ["channel", "Phone"]


def test_a_fault_of_a_whole_column_is_not_mostly_put_down_to_a_segment(explain):
    faults = [
        lambda t: {"age": t.age * 1.609},
        lambda t: {"age": t.age.mask(every(20, t), -1)},
        lambda t: {"age": t.age.mask(every(3, t))},
        lambda t: {"age": 40.0},
    ]
    explanations = [explain(fault, seed) for fault in faults for seed in range(5)]
    assert all("age" in flagged(each) for each in explanations)
    assert_not_grossly_above(["age" in each.segments for each in explanations], 0.1, gross=0.7)


def test_the_whole_segment_is_named_and_not_its_largest_part():
    rng = np.random.default_rng(0)

    def trips(n):
        route = rng.choice(60, n, p=[0.115, *[0.015] * 59])
        depot = np.where(route < 16, "north", "south")
        return pd.DataFrame(
            {"route": np.char.add("r", route.astype(str)), "depot": depot, "km": 100.0 + 7 * route}
        )

    fitted, batch = detector().fit(trips(5000)), trips(1000)
    batch["km"] *= np.where(batch.depot == "north", 1.609, 1)
    assert fitted.explain(batch).segments["km"] == ("depot", "north")


def test_a_stratum_is_named_and_has_the_unusual_rows():
    rng = np.random.default_rng(0)
    reference, batch = (
        pd.DataFrame({"site": rng.choice([*"abcde"], n), "x": rng.normal(size=n)})
        for n in (4000, 600)
    )
    batch["x"] += 1.5 * (batch.site == "d")
    explanation = detector(strata="site").fit(reference).explain(batch)
    assert explanation.segments == {"x": ("site", "d")}
    assert set(batch.site[explanation.unusual_rows]) == {"d"}


@pytest.mark.parametrize(
    ("convert", "unit"),
    [
        (lambda f: f * 60, f"{TIMES} 60"),
        (lambda f: f / 1000, "÷ 1,000"),
        (lambda f: f * 1.609, f"{TIMES} 1.61"),
        (lambda f: (f - 32) / 1.8, f"{TIMES} 0.556 \N{MINUS SIGN} 17.8"),
    ],
)
@pytest.mark.parametrize("digits", [0, 9])
def test_a_change_of_unit_is_named(convert, unit, digits):
    reference, batch = np.random.default_rng(0).normal(60, 15, (2, 3000)).round(digits)
    explanation = detector(n_landmarks=16).fit(reference).explain(convert(batch))
    assert words(explanation, 0).startswith(f"{unit}: ")


def test_a_shift_is_no_unit():
    reference, batch = np.random.default_rng(0).normal(42, 12, (2, 3000)).round()
    assert words(detector().fit(reference).explain(batch[:300] + 9), 0).startswith("median")


def test_a_wider_spread_leads_over_a_slight_shift():
    rng = np.random.default_rng(0)
    reference, batch = rng.normal(-1, 8, 3000), rng.standard_t(2, 1000) * 40 - 4
    assert "middle 80% from" in words(detector().fit(reference).explain(batch), 0)


def test_a_broken_join_is_named_though_its_columns_have_moved(explain):
    explanation = explain(lambda t: {"price": t.price * 3, "tax": t.tax.to_numpy()[::-1] * 3})
    assert {"price", "tax", f"price {TIMES} tax"} <= set(flagged(explanation))


def test_a_column_in_another_unit_flags_none_of_its_pairs(explain):
    assert len(explain(lambda t: {"price": t.price * 100}).pairs) == 0


def test_words_and_plot_agree_where_values_are_missing(explain):
    explanation = explain(lambda t: {"age": t.age.mask(every(10, t), -1)})
    overlay = explanation.overlays["age"]
    assert f"{overlay['batch'][overlay['labels'].index('-1')]:.0%}" == "10%"
    assert "10%" in words(explanation, "age")


@pytest.mark.parametrize("is_one_column", [False, True])
def test_an_embedding_says_which_rows_moved(is_one_column):
    rng = np.random.default_rng(0)
    reference, batch = rng.normal(size=(3000, 256)), rng.normal(size=(500, 256))
    batch[:100] += rng.normal(0, 0.6, 256)
    if is_one_column:
        reference, batch = (pd.DataFrame({"vector": list(rows)}) for rows in (reference, batch))
    explanation = detector(n_permutations=99, n_landmarks=32).fit(reference).explain(batch)
    share = re.search(r"about (\d+)% of the rows moved", str(explanation))
    assert int(share[1]) == pytest.approx(20, abs=3)
    assert max(explanation.unusual_rows) < 100
