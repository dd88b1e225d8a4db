"""Summaries of what a model makes of a period: its predictions, its failures, and its score."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._storage import storable
from ..._typing import Array
from .._model.model import Model
from .._model.rows import ModelRows
from .._model.scoring import prediction_codec
from .._views.cells import Cells, cell_distance, cell_shares
from .._views.columns import ColumnsView
from .blocks import Block, Measured
from .catalogue import FAILURE, PREDICTION, SCORE, Summary
from .column_summaries import cell_kinds
from .periods import PeriodRows


@storable("ModelSummaries")
@dataclass(frozen=True, eq=False)
class ModelSummaries(Block):
    model: Model
    cells: Cells  # of the predictions
    kinds: Array  # of those cells, as in `ColumnSummaries`
    spread: float  # of the score, were it of one row
    seed: int

    @classmethod
    def learn(cls, model: Model, rows: ModelRows, seed: int) -> Self:
        predictions = rows.predictions(model)
        codec = prediction_codec(model, predictions)
        [cells] = ColumnsView.learn([codec], predictions[:, None]).columns
        kinds = cell_kinds(cells, predictions)
        kinds[~np.isin(kinds, ["below", "value"])] = ""
        return cls(model, cells, kinds, rows.spread(model), seed)

    def summaries(self) -> list[Summary]:
        of_cells = [
            Summary(kind, PREDICTION, cell=i) for i, kind in enumerate(self.kinds.tolist()) if kind
        ]
        return [*of_cells, Summary("failure", FAILURE), Summary("score", SCORE)]

    def measure(self, period: PeriodRows, relative_length: float) -> Measured:
        rows = period.model_rows
        assert rows is not None
        predictions, answers = rows.predictions(self.model), rows.answers(self.model)
        shares = (
            np.full(len(self.kinds), np.nan)
            if answers.failure
            else cell_shares(self.cells, predictions)
        )
        score = answers.score(rows.labelled) if rows.can_be_scored(self.model) else np.nan
        return Measured.join(
            [
                Measured.of_shares(shares[self.kinds != ""], len(predictions)),
                Measured(np.array([float(answers.failure is not None)]), np.ones(1)),
                # In units of its spread, any score fits a float32. Only a rise of this counts.
                Measured(
                    np.array([-score / self.spread]), np.array([1 / max(len(rows.labelled), 1)])
                ),
            ]
        )

    def effect_size(self, before: Array, now: Array) -> float:
        """Of a move in the predictions, as for a column."""
        if len(before) == 0 or len(now) == 0:
            return 0.0
        old, new = cell_shares(self.cells, before), cell_shares(self.cells, now)
        noise = 1 / len(before) + 1 / len(now)
        return self.cells.effect_factor * cell_distance(self.cells, old, new, noise)
