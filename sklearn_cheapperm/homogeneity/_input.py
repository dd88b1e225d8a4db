"""How a test of homogeneity reads its samples."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import ClassifierTags

from .._base import BaseTest
from .._engine.kernels.choose import bandwidths_of, choose_kernel, choose_kernels
from .._engine.kernels.functions import are_own_functions, wants_objects
from .._engine.kernels.ladder import Scales
from .._inputs.ids import without_columns
from .._inputs.mistaken_labels import warn_if_among_columns
from .._inputs.objects import as_pooled_if_labelled, object_rows, with_whole_rows_alike
from .._inputs.parameters import check_flag, check_positive, is_word
from .._inputs.samples import Samples, read_samples, read_target
from .._inputs.tables import Table, transformed
from .._typing import Array, Rows


class SamplesInput(BaseTest):
    """From either form of `fit`'s arguments to pooled, preprocessed rows."""

    _compares_samples: ClassVar[bool] = True
    _takes_many_samples: ClassVar[bool] = True
    _takes_sparse: ClassVar[bool] = True
    #: Whether the user's function gets the rows as they are, and not as numbers.
    _reads_objects: bool = False

    def _reads_categories(self) -> bool:
        """Whether rows only need to be told equal or not."""
        return is_word(getattr(self, "kernel", None), "delta")

    def _is_linear(self) -> bool:
        """Whether the rows are read a few at a time, and never in pairs."""
        return False

    def _is_paired(self) -> bool:
        return check_flag(getattr(self, "paired", False), "paired")

    def _keep_rows_whole(self, X: Any, y: Any) -> tuple[Any, Any]:
        has_function = are_own_functions(self._comparer())
        if has_function:
            X, y = with_whole_rows_alike([X, y])
        if y is not None and (has_function or self.preprocessor is not None):
            X = as_pooled_if_labelled(X, y)
        return X, y

    def _check_numbers(self, samples: Samples) -> None:
        """Check the samples before they are split, while an error can still name the row."""
        takes_anything = self._reads_categories() or are_own_functions(self._comparer())
        if self.preprocessor is None and not takes_anything:
            samples.numbers()

    def _read(self, X: Any, y: Any, *, learn: bool, classes: Array | None = None) -> Samples:
        first, second = self._read_features(X, learn=learn), read_target(y, "Z")
        samples = read_samples(
            replace(first, name="Y"), second, classes, are_paired=self._is_paired()
        )
        if len(samples.classes) > 2 and not self._takes_many_samples:
            raise ValueError(
                f"{type(self).__name__} compares two samples, but there are "
                f"{len(samples.classes)} labels. CheapMMDTest and CheapEnergyTest take more."
            )
        if learn:
            self.classes_ = samples.classes
            if self.preprocessor is None:
                warn_if_among_columns(first, second)
        return samples

    def _encode(self, samples: Samples, *, learn: bool) -> Rows:
        if learn:
            self.preprocessor_ = (
                None
                if self.preprocessor is None
                else self._fit_blind(self.preprocessor, samples.pooled())
            )
        if self.preprocessor_ is not None:
            samples = replace(
                samples, tables=[transformed(self.preprocessor_.transform, samples.pooled())]
            )
        if self._reads_categories():
            return samples.codes()
        if learn:
            parameters = getattr(self, "kernel_params", None)
            self._reads_objects = wants_objects(self._comparer(), samples.tables, parameters)
        if self._reads_objects:
            return object_rows(samples.tables)
        if not self._takes_sparse and any(table.is_sparse for table in samples.tables):
            raise TypeError(f"{type(self).__name__} takes no sparse rows. Use .toarray().")
        return samples.numbers(lazy=self._is_linear())

    def _encode_more(self, table: Table) -> Rows:
        """Further rows, of any sample, as the fitted ones were encoded."""
        if named := [n for n in getattr(self, "_ids_named", ()) if n in (table.column_names or ())]:
            table = without_columns(table, {str(name): name for name in named})
        table = self._columns.match(table, type(self).__name__)
        labels = np.zeros(len(table), dtype=np.int16)
        return self._encode(Samples([table], labels, self.classes_), learn=False)

    def _learn_kernel(self, rows: Rows) -> None:
        """Settle the one kernel that `kernel`, its bandwidth and `kernel_params` describe."""
        self._kernel = choose_kernel(
            self.kernel,
            rows,
            self._rng("bandwidth"),
            bandwidth=self.bandwidth,
            scales=[check_positive(self.bandwidth_scale, "bandwidth_scale")],
            parameters=self.kernel_params,
            options=self._kernel_options(),
        )
        [self.bandwidth_] = bandwidths_of(self._kernel)

    def _learn_kernels(self, rows: Rows, scales: Scales) -> None:
        """Likewise for one or more kernels, each at several scales."""
        self._kernels, self._names = choose_kernels(
            self.kernel,
            rows,
            self._rng("bandwidth"),
            bandwidth=self.bandwidth,
            scales=scales,
            parameters=self.kernel_params,
            options=self._kernel_options(),
        )
        self.bandwidths_ = tuple(b for kernel in self._kernels for b in bandwidths_of(kernel))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self._takes_sparse
        # scikit-learn's checks have too few rows for more than two samples.
        tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags
