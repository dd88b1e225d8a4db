"""Permutations in rounds, and the corrections that stop them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_cheapperm._engine.verdict.corrections import benjamini_hochberg, holm
from sklearn_cheapperm._engine.verdict.rounds import Rounds

from ..binomial import assert_rate


def simulated(tail_chances, seed):
    """Return rounds of tests whose statistics a random arrangement reaches with these chances."""

    def pvalues_of(tests, n_permutations):
        rng = np.random.default_rng([seed, n_permutations])
        hits = rng.binomial(n_permutations, tail_chances)[tests]
        return (1 + hits) / (1 + n_permutations)

    return pvalues_of


@pytest.mark.parametrize("level", [0.2, 0.05, 0.02, 0.00625, 0.001, 0.0002])
def test_pvalues_of_true_hypotheses_are_valid_and_waste_little(level):
    n = 500_000
    pvalues_of = simulated(np.random.default_rng(0).random(n), seed=1)
    drawn = Rounds.to_reach(1e-5).run(pvalues_of, n)
    assert_rate(drawn.pvalues <= level, 0.75 * level, level)
    assert drawn.n_permutations.mean() < 300


@pytest.mark.parametrize("correct", [benjamini_hochberg, holm])
@given(seed=st.integers(0, 2**32), power=st.floats(1, 40))
def test_stopping_at_a_rejection_changes_no_verdict(correct, seed, power):
    pvalues_of = simulated(np.random.default_rng(seed).random(200) ** power, seed)
    rounds = Rounds.to_reach(0.05 / 200)
    to_the_end = rounds.run(pvalues_of, 200)
    stopped = rounds.run(pvalues_of, 200, lambda pvalues: correct(pvalues) <= 0.05)
    assert (stopped.pvalues >= to_the_end.pvalues).all()
    assert ((correct(stopped.pvalues) <= 0.05) == (correct(to_the_end.pvalues) <= 0.05)).all()


def test_many_strong_differences_need_only_the_first_round():
    rounds = Rounds.to_reach(0.05 / 1000, first=999)
    pvalues_of = simulated(np.repeat([0.0, 0.5], [200, 800]), seed=0)
    drawn = rounds.run(pvalues_of, 1000, lambda pvalues: benjamini_hochberg(pvalues) <= 0.05)
    assert (drawn.n_permutations == 999).all()
    assert (drawn.pvalues[:200] == 0.005).all()


def test_a_single_test_goes_on_only_while_it_is_promising():
    rounds = Rounds.to_reach(1e-4)
    assert rounds.run_one(lambda count: (1 / (count + 1), count)) == (1 / 30_000, 29_999)
    assert rounds.run_one(lambda count: (0.02, count)) == (0.02, 799)


def test_holm_steps_down():
    assert holm(np.array([0.04, 0.01, 0.03, 0.9])).tolist() == [0.09, 0.04, 0.09, 0.9]
