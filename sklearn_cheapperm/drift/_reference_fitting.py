"""How the drift detector learns its reference."""

import math
import sys
from typing import Any, cast

from .._base import Estimator
from .._engine.kernels.ladder import HALVINGS, check_scales
from .._engine.schemes.runs import MOST_ROWS, run_length, warn_of_few_runs
from .._engine.sums.doubling import nearest_doubling
from .._inputs.pairs import refuse_flat_features
from .._inputs.parameters import is_real, is_word, require
from .._inputs.tables import Table, as_table, check_length
from .._typing import Array
from ._model.checks import check_model
from ._model.model import Model, without_target
from ._model.parameters import TakesModel
from ._model.rows import labels_in_y
from ._reading.checksums import coarsest_dtype, row_checksums
from ._reading.preprocessor import fit_preprocessor
from ._reading.reader import Encoded, Reader
from ._reading.schema import Schema
from ._reading.sources import Source, TrainingRows, first_rows, targets_of
from ._reference.advice import review, warn_of_few_clusters
from ._reference.baseline import Baseline
from ._reference.design import Design
from ._reference.grouped_rows import GroupedRows
from ._reference.independent_rows import IndependentRows, IndependentRowsExactKernel
from ._reference.model_tests import INPUTS_SHARE, ModelBaseline
from ._reference.movement import movement_notice
from ._reference.sample import count_held
from ._reference.split import ClusterSplit, OrderedSplit, RandomSplit, Split, Wanted, count_aside
from ._views.choose import Views


class FitsReference(TakesModel, Estimator):
    """The steps of `fit`, which end in a `Baseline` and, with a model, a `ModelBaseline`."""

    _model_baseline = cast(ModelBaseline | None, None)

    def _level_of_inputs(self, alpha: float | None) -> float:
        """A model's tests take the rest."""
        return self._level(alpha) * (1.0 if self._model_baseline is None else INPUTS_SHARE)

    def _fit(self, source: Source, y: Any) -> None:
        """Set rows aside, learn from them how to read and view a table, and take in the rest."""
        self._check(source, y)
        first = first_rows(source, 10_000 if self.shuffle else MOST_ROWS)
        schema = self._learn_schema(first)
        model = None if self.model is None else Model.of(self, first, schema)
        split, aside_rows, source = self._set_aside(source, schema)
        training = TrainingRows.of(source, schema, first, aside_rows)
        y, rng = targets_of(source, y), self._rng("transformer")
        self.preprocessor_ = fit_preprocessor(self.preprocessor, training, y, rng)
        reader = Reader.learn(schema, training, self.preprocessor_)
        aside = reader.read(training.whole_sample)
        views = self._learn_views(reader, aside)

        encoded = reader.read(first)
        in_order = aside.take(aside_rows.argsort())
        movement = movement_notice(reader.encoder, encoded, in_order) if self.shuffle else None
        review(reader, training.typed, first, encoded, movement, is_shuffled=self.shuffle)
        n_tested = len(source) - len(aside)
        least_length = self._least_length(reader, encoded, n_tested)
        design = self._design(schema, views, aside, least_length)
        capacity = sys.maxsize if self._holds_all_rows() else count_held(encoded)
        checksum_dtype = coarsest_dtype(encoded.as_given)
        baseline = Baseline(
            reader,
            views,
            split,
            design,
            capacity,
            aside_checksums=row_checksums(aside.as_given, checksum_dtype),
            checksum_dtype=checksum_dtype,
            moves_with_time=movement is not None,
        )
        of_series = None if self.shuffle else least_length
        self._model_baseline = (
            None if model is None else ModelBaseline(model, reader, self._seed, of_series)
        )
        self._extend(baseline, source, y)
        if (of_model := self._model_baseline) and of_model.rows:
            rng = self._rng("model")
            check_model(
                of_model.model,
                of_model.rows,
                reader,
                rng,
                needs_labels=self._needs_labels(y),
            )

    def _check(self, source: Source, y: Any) -> None:
        check_min_effect(self.min_effect)
        self._check_model()
        check_length(source, 4)
        if isinstance(source, Table) and source.is_1d and y is not None:
            refuse_flat_features(source, as_table(y, "y"))
        if self._holds_all_rows() and not isinstance(source, Table):
            raise ValueError(
                "With n_landmarks=None or n_bins=None the detector keeps every row, so a Dask "
                "collection would be gathered. Leave both at 'auto', or call .compute() on it."
            )

    def _holds_all_rows(self) -> bool:
        return self.n_landmarks is None or self.n_bins is None

    def _learn_schema(self, first: Table) -> Schema:
        groups = {"clusters": self.clusters, "strata": self.strata}
        schema = Schema.of(first, without_target(first, self.column_types, self.target), groups)
        expected = f"True with {' and '.join(schema.ids)}"
        require(self.shuffle or not schema.ids, "shuffle", False, expected)
        schema.columns.publish(self)
        return schema

    def _set_aside(self, source: Source, schema: Schema) -> tuple[Split, Array, Source]:
        n_rows = count_aside(self.holdout_size, len(source))
        level = self.alpha * (1.0 if self.model is None else INPUTS_SHARE)
        wanted = Wanted(n_rows, n_clusters_left=math.ceil(1 / level) - 1)
        of_rows = RandomSplit if self.shuffle else OrderedSplit
        kind = ClusterSplit if "clusters" in schema.ids else of_rows
        return kind(self._seed, len(source)).choose(source, schema, wanted)

    def _learn_views(self, reader: Reader, aside: Encoded) -> Views:
        views = Views.learn(
            self.views,
            reader.encoder,
            aside.values,
            self._seed,
            n_landmarks=self.n_landmarks,
            kernel=self.kernel,
            weights=self.weights,
            bandwidth=self.bandwidth,
            scales=check_scales(self.bandwidth_scales, HALVINGS, self.weights),
            parameters=self.kernel_params,
        )
        self.bandwidths_ = views.bandwidths
        return views

    def _least_length(self, reader: Reader, first: Encoded, n_tested: int) -> int:
        """Of a bin: for a time series, a run that outlasts its memory."""
        if self.shuffle or not is_word(self.n_bins, "auto"):
            return 1
        length = run_length([reader.encoder.matrix(first.values, compact=True)])
        warn_of_few_runs(n_tested, length, least_runs=10)
        return nearest_doubling(1, min(length, n_tested))

    def _design(self, schema: Schema, views: Views, aside: Encoded, least_length: int) -> Design:
        if schema.ids:
            return GroupedRows.of(self.n_bins, aside)
        kind = IndependentRowsExactKernel if views.exact else IndependentRows
        return kind(self.n_bins, least_length)

    def _extend(self, baseline: Baseline, source: Source, y: Any) -> None:
        if of_model := self._model_baseline:
            y_labels = labels_in_y(of_model.model, y, len(source))
            self._model_baseline = of_model.extended(source, baseline.n_seen, y_labels)
        self._baseline: Baseline = baseline.extended(source, self._runner())
        self.n_reference_ = self._baseline.sample.n_rows
        warn_of_few_clusters(self._baseline.sample.rows.clusters, self._level_of_inputs(None))


def check_min_effect(min_effect: Any) -> float:
    """A number of at least 0."""
    require(
        is_real(min_effect) and min_effect >= 0, "min_effect", min_effect, "a number of at least 0"
    )
    return float(min_effect)
