"""The displays draw what the results hold."""

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp

from .drift.history.shop import START, gross_only, orders
from .estimators import TESTS, make, run

Figure = pytest.importorskip("matplotlib.figure").Figure
Y, Z = np.random.default_rng(0).normal(size=(2, 60, 2))


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.mark.parametrize("scale", [1, 0])
@pytest.mark.parametrize("cls", [*TESTS, cp.CheapDriftDetector])
def test_null_distribution_of_any_result(cls, scale, ax):
    result = run(make(cls), scale * Y, scale * Z)
    display = cp.NullDistributionDisplay.from_result(result, ax=ax)
    assert display.ax_.lines[-1].get_xdata()[0] == result.statistic
    assert sum(bar.get_height() for bar in ax.patches) == len(
        getattr(result, "null_distribution", [])
    )


def test_ranked_columns(ax, frames):
    reference, batch = (
        frames.DataFrame({"a": A[:, 0], r"$\price$": A[:, 1]}) for A in (Y, Z + np.array([0, 2]))
    )
    explanation = make(cp.CheapDriftDetector).fit(reference).explain(batch)
    cp.FeatureDriftDisplay.from_explanation(explanation, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"$\price$", "a"]
    assert [bar.get_width() for bar in ax.patches] == explanation.features.effect_size.tolist()


def test_history(ax):
    results = make(cp.CheapDriftDetector, min_effect=0.6).fit(Y).test_batches([Z, Z[:2], Z + 3])
    cp.DriftHistoryDisplay.from_results(results, ["Mon", "Tue", "Wed"], ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [result.effect_size for result in results]
    assert list(ax.lines[1].get_xdata()) == ["Wed"]
    with pytest.raises(ValueError, match="3 results and 1 labels"):
        cp.DriftHistoryDisplay.from_results(results, ["Mon"], ax=ax)


def test_one_gross_fault_does_not_flatten_a_history(ax):
    rows = np.random.default_rng(0).normal(size=(3000, 2))
    results = cp.HistoryDriftDetector(random_state=0).fit(rows).test_batches([Z, Z + 100])
    assert cp.DriftHistoryDisplay.from_results(results, ax=ax).ax_.get_yscale() == "symlog"


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(0)
    return gross_only(segments="channel").fit(orders(rng, range(40))), orders(rng, [40])


@pytest.mark.parametrize("broken", [lambda t: t[:0], lambda t: t.assign(rating=3)])
def test_a_defect_is_marked_whatever_its_size(shop, broken, ax):
    detector, today = shop
    explanation = detector.explain(broken(today), until=START + pd.Timedelta(days=41))
    cp.DriftHistoryDisplay.from_results([explanation.result], ax=ax)
    assert ax.lines[-1].get_label() == "broken"
    assert ax.lines[-1].get_ydata().tolist() == [explanation.result.surprise]
    ax.clear()
    cp.FeatureDriftDisplay.from_explanation(explanation, ax=ax)
    assert ax.texts[0].get_text() == "broken"


def test_a_column_is_overlaid_within_the_segment_of_its_first_incident(shop, ax):
    detector, today = shop
    items = today["items"].mask(today.channel == "Shop").mask(today.channel == "Phone", -1)
    cp.ColumnDriftDisplay.from_explanation(detector.explain(today.assign(items=items)), ax=ax)
    assert ax.get_xlabel() == "share of the rows where channel is 'Shop'"
    assert (ax.get_yticklabels()[-1].get_text(), ax.patches[-1].get_width()) == ("missing", 1)


def test_history_and_map_mark_what_cannot_be_told(ax):
    detector = make(cp.CheapDriftDetector).fit(Y)
    with pytest.warns(UserWarning, match="cannot reject"):
        unsure = detector.explain(Z, n_permutations=9)
    explanations = [unsure, detector.explain(Z + np.array([0, 3]))]
    cp.DriftMapDisplay.from_explanations(explanations, ax=ax)
    batches_by_label = {line.get_label(): set(line.get_xdata()) for line in ax.lines}
    assert (batches_by_label["cannot tell"], batches_by_label["changed"]) == ({0}, {1})
    ax.clear()
    cp.DriftHistoryDisplay.from_results([explanation.result for explanation in explanations], ax=ax)
    assert ax.lines[-1].get_label() == "cannot tell"
    assert "CANNOT TELL" in cp.NullDistributionDisplay(unsure.result).plot(ax).ax_.get_title()


def test_the_map_is_shaded_by_size(ax):
    detector = make(cp.CheapDriftDetector).fit(Y)
    explanations = [detector.explain(Z + np.array([0, shift])) for shift in (1, 3)]
    cp.DriftMapDisplay.from_explanations(explanations, ax=ax)
    slight, large = ax.images[0].get_array()[0]
    assert slight == pytest.approx(explanations[0].features[0].effect_size)
    assert large > slight


def test_a_column_is_overlaid(ax):
    explanation = make(cp.CheapDriftDetector).fit(["a", "b"] * 50).explain(["a"] * 40)
    cp.ColumnDriftDisplay.from_explanation(explanation, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.5, 0.5, 1, 0], abs=0.1)
    with pytest.raises(ValueError, match=r"Only a flagged column has an overlay.*\[0\]"):
        cp.ColumnDriftDisplay.from_explanation(explanation, column=1, ax=ax)


def test_change_points(ax):
    test = make(cp.CheapChangePointTest, alpha=0.01).fit(np.vstack([Y, Z + 9]))
    cp.ChangePointDisplay.from_estimator(test, ax=ax)
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [60]
    assert abs(ax.lines[0].get_xdata()[ax.lines[0].get_ydata().argmax()] - 60) <= 2


def test_change_points_show_their_columns(ax):
    rows = np.random.default_rng(0).normal(size=(200, 3))
    rows[120:, 1] += 9
    cp.ChangePointDisplay.from_estimator(
        make(cp.CheapChangePointTest, alpha=0.002).fit(rows), ax=ax
    )
    [column] = [other for other in ax.figure.axes if other is not ax]
    assert column.get_ylabel() == "1"
    np.testing.assert_allclose(column.lines[0].get_ydata(), rows[:, 1])


def test_changes_that_lie_close_together_share_a_label(ax):
    evidence = np.column_stack([np.arange(1000), np.arange(1000) % 7])
    cp.ChangePointDisplay(evidence, np.array([300, 302, 700]), np.full(3, 0.01)).plot(ax)
    assert [text.get_text() for text in ax.texts] == ["row 300\np = 0.01", "row 700\np = 0.01"]
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [300, 302, 700]
