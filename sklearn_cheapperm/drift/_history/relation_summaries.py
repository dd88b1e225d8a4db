"""Summaries of how columns go together: in pairs, and all at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.kernels.choose import choose_kernels
from ..._engine.statistics.differences import MOST_EFFECT
from ..._inputs.seeds import stream
from ..._storage import storable
from ..._typing import Array, Rows
from .._reading.encoders import ColumnEncoder, Encoder
from .._reading.reader import Encoded
from .._views.joint import JointView
from .._views.levels import association
from .._views.pairs import PairsView
from .blocks import Block, Measured, Neighbours
from .catalogue import JOINT, PAIRS, Summary
from .periods import PeriodRows

_MOST_PAIRS, _MOST_TABLES = 100, 24
_LEAST_ASSOCIATION = 0.3
_MOST_EXTRA_MISSING = 3
#: A correlation needs so many rows on either side of each indicator's mean.
_LEAST_ROWS = 3
_N_LANDMARKS, _JOINT_ROWS, _N_JOINT_NEIGHBOURS = 64, 2048, 4


@storable("PairSummaries")
@dataclass(frozen=True, eq=False)
class PairSummaries(Block):
    """Of normal scores and indicators, each standardized within the period.

    The most related columns also have their association, which counts all their levels at once.
    """

    view: PairsView
    pairs: Array  # (pair, 2), of the view's scores
    tables: Array  # (pair, 2), of the view's columns
    source_columns: Array

    @classmethod
    def learn(cls, encoder: ColumnEncoder, values: Array) -> Self | None:
        """The most related pairs; None if there are none."""
        values = _without_outages(values)
        view = PairsView.learn(encoder.codecs, values)
        if view is None:
            return None
        levels = view.levels_of(values)
        strengths = np.nan_to_num(np.abs(_correlations(view.scores(levels), view.products)))
        chosen = np.argsort(-strengths, kind="stable")[:_MOST_PAIRS]
        if len(strengths) > _MOST_PAIRS:  # A pair chosen for its noise would fade in a new period.
            n_candidates = len(encoder.codecs) ** 2 + len(strengths)
            noise = math.sqrt(2 * math.log(n_candidates) / min(len(values), 2000))
            chosen = chosen[strengths[chosen] > noise]
        associations = _associations(levels, view.related)
        strongest = np.argsort(-associations.values, kind="stable")[:_MOST_TABLES]
        tables = view.related[strongest[associations.values[strongest] > _LEAST_ASSOCIATION]]
        if len(chosen) + len(tables) == 0:
            return None
        return cls(view, view.products[chosen], tables, encoder.source_columns)

    def summaries(self) -> list[Summary]:
        sources = self.source_columns.tolist()
        pairs = {"correlation": self.view.score_columns[self.pairs], "association": self.tables}
        return [
            Summary(kind, PAIRS, (a, b), (sources[a], sources[b]))
            for kind, columns in pairs.items()
            for a, b in self.view.columns[columns].tolist()
        ]

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        levels = self.view.levels_of(period.rows.values)
        # Fisher's transform, held back from the infinity of a perfect correlation.
        angles = np.arctanh(0.95 * _correlations(self.view.scores(levels), self.pairs))
        correlations = Measured(angles, np.full(len(angles), 1 / max(len(period.rows) - 3, 1)))
        return Measured.join([correlations, _associations(levels, self.tables)])

    def witness(self, pair: int, rows: Encoded) -> Array:
        """What each row adds to one of the summaries."""
        levels = self.view.levels_of(rows.values)
        if pair < len(self.pairs):
            first, second = self.view.scores(levels)[self.pairs[pair]]
            return np.asarray((first - first.mean()) * (second - second.mean()))
        columns = self.tables[pair - len(self.pairs)]
        table = self.view.tables[self.view.related.tolist().index(columns.tolist())]
        return np.asarray(table[levels[columns[0]], levels[columns[1]]])


def _without_outages(values: Array) -> Array:
    """Columns that once went missing together would be the most related, and crowd out the rest."""
    n_missing = np.isnan(values).sum(axis=1)
    return np.asarray(values[n_missing <= np.median(n_missing) + _MOST_EXTRA_MISSING])


def _correlations(scores: Array, pairs: Array) -> Array:
    used, places = np.unique(pairs, return_inverse=True)
    scores, n_rows = scores[used].astype(np.float32), scores.shape[1]
    scores -= scores.mean(axis=1, keepdims=True)
    n_above = np.count_nonzero(scores > 1e-3, axis=1)
    varies = np.minimum(n_above, n_rows - n_above) >= _LEAST_ROWS
    norms = np.where(varies, np.sqrt(np.einsum("sr,sr->s", scores, scores)), np.nan)
    first, second = places.reshape(pairs.shape).T
    products = (scores @ scores.T)[first, second]
    return np.asarray(np.clip(products / (norms[first] * norms[second]), -1, 1), np.float64)


def _associations(levels: Sequence[Array], pairs: Array) -> Measured:
    found = [association(levels[a], levels[b]) for a, b in pairs.tolist()]
    return Measured(*np.reshape(found, (len(pairs), 2)).T)


@storable("JointDistances")
@dataclass(frozen=True, eq=False)
class JointDistances(Block):
    """How far a period lies from those before: under a kernel, and in all columns' means."""

    view: JointView

    @classmethod
    def learn(cls, encoder: Encoder, values: Rows, seed: int) -> Self:
        values = values[:_JOINT_ROWS]
        rows = encoder.matrix(values, compact=True)
        kernels, names = choose_kernels(
            "rbf",
            rows,
            stream(seed, "bandwidth"),
            bandwidth="median",
            scales=[1.0],
            parameters=None,
        )
        rng = stream(seed, "landmarks")
        return cls(JointView.learn(encoder, values, kernels, names, None, _N_LANDMARKS, rng))

    def summaries(self) -> list[Summary]:
        return [Summary("distance", JOINT)] * len(self._metrics()[0])

    def means(self, rows: Encoded) -> tuple[Array, int]:
        """The mean features, and the number of rows that they are of."""
        n_rows = min(len(rows), _JOINT_ROWS)
        sums, _ = self.view.bin_sums(rows.values[:n_rows], np.array([0, n_rows]))
        return sums[0] / n_rows, n_rows

    def shift(self, period: PeriodRows, neighbours: Neighbours) -> tuple[Array, float]:
        """The change in the mean features, and its variance for features of variance 1."""
        period_means, n_rows = period.derived(self.means)
        others = [other.derived(self.means) for other in neighbours(JOINT)[:_N_JOINT_NEIGHBOURS]]
        if not others:
            return np.full(len(period_means), np.nan), 1.0
        means, sizes = map(np.array, zip(*others, strict=True))
        return period_means - sizes @ means / sizes.sum(), 1 / n_rows + 1 / sizes.sum()

    def novelties(self, period: PeriodRows, neighbours: Neighbours) -> Measured:
        """Each distance, less the part that sampling explains."""
        shift, variance = self.shift(period, neighbours)
        metrics, variances = self._metrics()
        noise = np.maximum(metrics * variances * variance, 0)
        expected = np.maximum(noise.sum(axis=1), 1e-12)
        distances = np.sqrt(metrics @ shift[: len(variances)] ** 2)
        spread = np.maximum(
            (noise**2).sum(axis=1) / (2 * expected), 0.01 * variance / len(variances)
        )
        return Measured(distances - np.sqrt(expected), spread)

    def effect_size(self, period: PeriodRows, neighbours: Neighbours) -> float:
        """MMD in units of the spread of the rows in the kernel's feature space."""
        (shift, variance), weighing = self.shift(period, neighbours), self.view.spectra.weighing
        excess = shift[: len(weighing.variances)] ** 2 - variance * weighing.variances
        squared = weighing.effect_metrics[0] @ excess / max(weighing.effect_variances[0], 1e-12)
        return min(math.sqrt(max(np.nan_to_num(squared), 0)), MOST_EFFECT)

    def witness(self, rows: Encoded, period: PeriodRows, neighbours: Neighbours) -> Array:
        """How far each row lies along the change in the mean features."""
        return self.view.project(rows.values, np.nan_to_num(self.shift(period, neighbours)[0]))

    def _metrics(self) -> tuple[Array, Array]:
        """The weights of each distance on the features, and the features' variances."""
        weighing = self.view.spectra.weighing
        return weighing.metrics[::2], weighing.variances  # MMD, a ridge, and the means
