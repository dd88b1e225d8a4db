"""A bounded sample of rows as the user gave them, which is all that a model is ever called on.

Each row draws a key, and a cluster one for all its rows. Those with the least keys are kept, among
all rows and again among the labelled ones. So the samples of parts merge into that of the whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._engine.schemes.units import positions
from ..._inputs.samples import read_target
from ..._inputs.tables import Table, as_table, concatenate
from ..._storage import storable
from ..._typing import Array
from .._reading.checksums import hashed_uniform
from .._reading.reader import Encoded
from .._reading.sampling import lowest
from .model import Model
from .scoring import N_GROUPS, Answers, Estimate

MOST_ROWS, _MOST_PER_CLUSTER = 8000, 128
#: Fewer labelled rows get no score.
LEAST_LABELLED = 20


class Lottery(NamedTuple):
    """What decides which rows are kept."""

    keys: Array
    draws: Array  # which choose within a cluster
    labels: Array

    @classmethod
    def of(
        cls, labels: Array, numbers: Array, seed: int, purpose: str, clusters: Array | None = None
    ) -> Self:
        """Draw the lottery for the rows with these numbers."""
        draws = hashed_uniform(numbers, seed, purpose)
        keys = draws if clusters is None else hashed_uniform(clusters, seed, purpose)
        return cls(keys, draws, labels)

    def take(self, rows: Array) -> "Lottery":
        return Lottery(self.keys[rows], self.draws[rows], self.labels[rows])

    def winners(self) -> Array:
        return np.union1d(self.among_all(), self.among_labelled())

    def among_all(self) -> Array:
        return self._least(np.arange(len(self.keys)))

    def among_labelled(self) -> Array:
        return self._least(np.flatnonzero(~np.isnan(self.labels)))

    def _least(self, rows: Array) -> Array:
        """Return those of these rows that have the least keys, in the order of their keys.

        All clusters are cut alike, and so stay exchangeable.
        """
        rows = rows[np.lexsort([self.draws[rows], self.keys[rows]])]
        _, cluster_sizes = np.unique(self.keys[rows], return_counts=True)
        rows = rows[positions(cluster_sizes) < _MOST_PER_CLUSTER]
        return np.asarray(rows[lowest(self.keys[rows], MOST_ROWS, keeps_ties_together=True)])


@storable("ModelRows")
@dataclass(frozen=True, eq=False)
class ModelRows:
    inputs: Any  # the model's columns, in the user's own container
    encoded: Encoded
    keys: Array
    draws: Array
    labels: Array

    @classmethod
    def of(cls, model: Model, table: Table, encoded: Encoded, lottery: Lottery) -> Self:
        """Build the sample from the table, encoded values and lottery of the rows that won."""
        return cls(model.inputs_of(table).original, replace(encoded, names={}), *lottery)

    @classmethod
    def merge(cls, parts: Sequence["ModelRows"]) -> "ModelRows":
        if len(parts) == 1:
            return parts[0]
        inputs = concatenate([part.table for part in parts], "X").original
        encoded = Encoded.join([part.encoded for part in parts])
        lottery = map(np.concatenate, zip(*(part._lottery for part in parts), strict=True))
        whole = cls(inputs, encoded, *lottery)
        return whole.take(whole._lottery.winners())

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def table(self) -> Table:
        return as_table(self.inputs, "X")

    @cached_property
    def sampled(self) -> Array:
        """The positions of a sample of all rows, whether they have labels or not."""
        return self._lottery.among_all()

    @cached_property
    def labelled(self) -> Array:
        """The positions of a sample of the labelled rows."""
        return self._lottery.among_labelled()

    @cached_property
    def groups(self) -> Array:
        """Each labelled row's group for the jackknife. A cluster lies in a single group."""
        distinct, ranks = np.unique(self.keys[self.labelled], return_inverse=True)
        return np.asarray(ranks * N_GROUPS // len(distinct))

    def take(self, rows: Array) -> "ModelRows":
        inputs = self.table.take(rows).original
        return ModelRows(inputs, self.encoded.take(rows), *self._lottery.take(rows))

    def answers(self, model: Model) -> Answers:
        if "_answers" not in vars(self):
            vars(self)["_answers"] = Answers(model, self.table, self.labels)
        answers: Answers = vars(self)["_answers"]
        return answers

    def predictions(self, model: Model) -> Array:
        """Return the predictions for the sampled rows, or an empty array if the model fails."""
        answers = self.answers(model)
        return np.zeros(0) if answers.failure else answers.predictions[self.sampled]

    def replicates(self, model: Model) -> Array:
        """Return the score on the labelled rows, then the jackknife's scores without each group."""
        return self.answers(model).replicates(self.labelled, self.groups)

    def score(self, model: Model) -> Estimate | None:
        return Estimate.of(self.replicates(model)) if self.can_be_scored(model) else None

    def spread(self, model: Model) -> float:
        """Return the score's standard deviation scaled to one row, or 1 if there is no score."""
        score = self.score(model)
        return 1.0 if score is None else max(score.error * len(self.labelled) ** 0.5, 1e-12)

    def can_be_scored(self, model: Model) -> bool:
        return len(self.labelled) > 0 and self.why_unscored(model) is None

    def why_unscored(self, model: Model) -> str | None:
        """Return a notice if there are labels and yet they give no score, or else None."""
        labels = self.labels[self.labelled]
        if 0 < len(labels) < LEAST_LABELLED:
            return (
                f"Only {len(labels)} row(s) have labels, and a score takes {LEAST_LABELLED}, so "
                "none was judged."
            )
        if len(labels) and model.classes is not None and labels.min() == labels.max():
            only = model.classes.tolist()[int(labels[0])]
            return (
                f"All {len(labels):,} labels are {only!r}, so no score was judged. If the other "
                "classes' labels come later, send the rows again then."
            )
        absent, answers = self.absent_classes(model), self.answers(model)
        if absent and not answers.failure and np.isnan(answers.score(self.labelled)):
            return (
                f"No label is {absent}, and the scorer has no value without, so no score was "
                "judged. Use more rows, or a scorer that can do without a class."
            )
        return None

    def absent_classes(self, model: Model) -> str:
        """Return the classes that no labelled row has, in words, if the model has three or more."""
        if model.classes is None or len(self.labelled) == 0:
            return ""
        absent = model.classes[self.answers(model).absent_classes(self.labelled)].tolist()
        return " or ".join(map(repr, absent[:3])) + " or some others" * (len(absent) > 3)

    @property
    def _lottery(self) -> Lottery:
        return Lottery(self.keys, self.draws, self.labels)


def labels_in_y(model: Model, y: Any, n_rows: int) -> Array | None:
    """Return the labels that `fit` got as `y`, or None if it got none or a column holds them."""
    if y is None or model.target is not None:
        return None
    targets = read_target(y, "y")
    if len(targets) != n_rows or targets.n_columns != 1:
        raise ValueError(
            f"X has {n_rows} rows, and y must hold one label for each, but it has the shape "
            f"{targets.data.shape}."
        )
    return model.read_labels(targets.column(0), "y")
