"""How a test of independence reads its variables, and picks their kernels."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.gaussian_process.kernels import StationaryKernelMixin

from .._base import BaseTest
from .._engine.kernels.base import Kernel
from .._engine.kernels.choose import bandwidths_of, choose_kernel
from .._engine.kernels.functions import are_own_functions, takes_rows, wants_objects
from .._engine.kernels.ladder import HALVINGS, Ladder, Scales, check_scales
from .._engine.kernels.median import median_distance
from .._engine.kernels.radial import DeltaKernel
from .._inputs.categories import as_codes, is_categorical
from .._inputs.columns import Columns
from .._inputs.mistaken_labels import warn_if_among_columns
from .._inputs.objects import object_rows, with_whole_rows
from .._inputs.pairs import check_paired, refuse_flat_features
from .._inputs.parameters import check_positive, is_sequence, is_word, spread, spread_each
from .._inputs.samples import read_target
from .._inputs.tables import Table, transformed
from .._inputs.values import as_numbers, widened
from .._notices import warn
from .._typing import Rows

#: One length scale for variables whose spreads differ by more than this is far off for one of them.
_MOST_SPREAD_RATIO = 100


class VariablesInput(BaseTest):
    """From `fit`'s arguments to the rows and the kernel of each variable."""

    #: For each variable, its fitted preprocessor or None. None if there is no preprocessor.
    _preprocessors: list[Any] | None = None
    #: The variables that reach the user's function as they are, and not as numbers.
    _of_objects: Collection[int] = ()

    def _comparers(self, n_variables: int) -> list[Any]:
        """Return each variable's `kernel` or `metric`, as the user gave it."""
        name = "metric" if hasattr(self, "metric") else "kernel"
        return spread(self._comparer(), name, n_variables)

    def _keep_rows_whole(self, X: Any, y: Any) -> tuple[Any, Any]:
        first, second = self._comparers(2)
        X = with_whole_rows(X) if are_own_functions(first) else X
        y = with_whole_rows(y) if are_own_functions(second) else y
        return X, y

    def _read(self, X: Any, y: Any, *, learn: bool) -> list[Table]:
        first = replace(self._read_features(X, learn=learn), name="Y")
        second = read_target(y, "Z")
        if learn:
            self._target_columns = Columns.of(second)
        check_paired(first, second)
        if learn and self.preprocessor is None:
            warn_if_among_columns(first, second)
        if is_word(self._comparers(2)[1], "precomputed"):
            return [first, second]  # It has a column for each row, however many there are.
        return [first, self._target_columns.match(second, type(self).__name__)]

    def _encode(self, X: Any, y: Any, *, learn: bool) -> list[Rows]:
        tables = self._preprocess(self._read(X, y, learn=learn), learn=learn)
        if learn:
            self._learn_kinds(tables)
        variables = [self._encode_variable(v, table) for v, table in enumerate(tables)]
        numeric = [rows for v, rows in enumerate(variables) if not self._categorical[v]]
        if any(rows.dtype != np.float32 for rows in numeric):
            variables = [widened(rows) for rows in variables]
        if learn:
            self._kernels = self._choose_kernels(variables)
        return variables

    def _preprocess(self, tables: list[Table], *, learn: bool) -> list[Table]:
        """Transform each variable by what was learned from it alone, which keeps the test exact."""
        if learn:
            self._preprocessors = None
        if learn and self.preprocessor is not None:
            given = spread(self.preprocessor, "preprocessor", len(tables))
            if not is_sequence(self.preprocessor):
                given = [None if self._is_target(v, tables[v]) else p for v, p in enumerate(given)]
            self._preprocessors = [
                self._fit_preprocessor(transformer, tables[v], v)
                for v, transformer in enumerate(given)
            ]
        if self._preprocessors is None:
            return tables
        return [
            table if fitted is None else transformed(fitted.transform, table)
            for fitted, table in zip(self._preprocessors, tables, strict=True)
        ]

    def _is_target(self, v: int, table: Table) -> bool:
        """Return whether a variable is one that a single `preprocessor` leaves alone."""
        return v == 1 and table.n_columns == 1

    def _fit_preprocessor(self, transformer: Any, table: Table, v: int) -> Any:
        if transformer is None:
            return None
        try:
            return self._fit_blind(transformer, table, v)
        except (ValueError, KeyError) as error:
            if is_sequence(self.preprocessor):
                raise
            raise ValueError(
                f"The preprocessor failed on variable {v + 1}: {error}\nEach variable is "
                "transformed by itself. Give each its own, as in preprocessor=(transformer, None)."
            ) from error

    def _learn_kinds(self, tables: list[Table]) -> None:
        """Settle which variables are objects, which are categories, and which are numbers."""
        categorical = self._find_categories(tables)
        choices = self._comparers(len(tables))
        parameters = spread(getattr(self, "kernel_params", None), "kernel_params", len(tables))
        self._of_objects = []
        for v, table in enumerate(tables):
            if not wants_objects(choices[v], [table], parameters[v]):
                continue
            # Labels that the user's function cannot take keep the delta kernel.
            if not categorical[v] or takes_rows(choices[v], object_rows([table]), parameters[v]):
                self._of_objects.append(v)
                categorical[v] = False
        self._categorical = categorical
        if categorical != [False, True]:  # which says outright that they are labels
            refuse_flat_features(tables[0], tables[1])

    def _encode_variable(self, v: int, table: Table) -> Rows:
        if v in self._of_objects:
            return object_rows([table])
        return as_codes([table]) if self._categorical[v] else as_numbers(table)

    #: What `bandwidth_scales="auto"` stands for.
    _ladder: ClassVar[Ladder] = HALVINGS

    def _scales(self, n_variables: int) -> list[Scales]:
        """The factors on each variable's bandwidth, one for each level."""
        if hasattr(self, "bandwidth_scales"):
            weights = getattr(self, "weights", None)
            return [check_scales(self.bandwidth_scales, self._ladder, weights)] * n_variables
        scales = spread(self.bandwidth_scale, "bandwidth_scale", n_variables)
        return [[check_positive(scale, "bandwidth_scale")] for scale in scales]

    def _level_names(self) -> list[str]:
        """What a result calls each level: by its scale, or each variable's if they differ."""
        bandwidths = [each for each in map(bandwidths_of, self._kernels) if each[0]]
        if not bandwidths:
            return ["no bandwidth"]
        [given] = self._scales(1)
        scales = [np.array(b) / b[0] for b in bandwidths] if isinstance(given, Ladder) else [given]
        levels = np.transpose(scales)
        texts = (dict.fromkeys(f"{scale:.4g}" for scale in level) for level in levels)
        return [f"bandwidth_scale={' and '.join(each)}" for each in texts]

    def _find_categories(self, tables: list[Table]) -> list[bool]:
        """For each variable, whether its rows only need to be told equal or not."""
        # One choice for all variables gives way where it meets a column of labels.
        is_shared = not is_sequence(self._comparer())
        return [
            is_word(asked, "delta") or (is_shared and is_categorical(table))
            for asked, table in zip(self._comparers(len(tables)), tables, strict=True)
        ]

    def _choose_kernels(self, variables: list[Rows]) -> list[Kernel]:
        """A kernel for each variable, learned from that variable alone."""
        count = len(variables)
        kernels = self._comparers(count)
        bandwidths = spread(self.bandwidth, "bandwidth", count)
        parameters = spread(self.kernel_params, "kernel_params", count)
        scales = self._scales(count)
        options = spread_each(self._kernel_options(), count)

        def choose(v: int, rows: Rows) -> Kernel:
            return choose_kernel(
                kernels[v],
                rows,
                self._rng("bandwidth", v),  # Shared draws would tie the bandwidths to the pairing.
                bandwidth=bandwidths[v],
                scales=scales[v],
                parameters=parameters[v],
                options=options[v],
            )

        chosen = self._each_kernel(choose, variables)
        self.bandwidth_ = tuple(bandwidths_of(kernel)[0] for kernel in chosen)
        self._warn_of_one_length_scale(variables)
        return chosen

    def _warn_of_one_length_scale(self, variables: list[Rows]) -> None:
        """A kernel that suits the features, as for `KernelRidge`, need not suit the target."""
        is_stationary = isinstance(self.kernel, StationaryKernelMixin)
        is_fixed = callable(self.kernel) or len(set(self.bandwidth_)) == 1
        is_shared = is_stationary or (is_fixed and all(self.bandwidth_))
        if not is_shared or any(self._categorical) or self._of_objects:
            return
        spreads = [median_distance(rows, 2, self._rng("bandwidth")) for rows in variables]
        if max(spreads) > _MOST_SPREAD_RATIO * min(spreads):
            warn(
                "All variables get a kernel of the same length scale, but the median distance "
                f"between rows is {min(spreads):.3g} in one and {max(spreads):.3g} in another. "
                "The test may miss a clear dependence. Standardize each variable, or give each "
                "its own, as in gamma=(gamma, None) or kernel=(kernel, 'rbf')."
            )

    def _each_kernel(
        self, choose: Callable[[int, Rows], Kernel], variables: list[Rows]
    ) -> list[Kernel]:
        """Return the delta kernel for each variable of categories, and else the chosen one."""
        kernels: list[Kernel] = []
        for v, rows in enumerate(variables):
            try:
                kernels.append(DeltaKernel() if self._categorical[v] else choose(v, rows))
            except ValueError as error:
                if v == 0 or not callable(self._comparer()):
                    raise
                raise ValueError(
                    f"{error} That was variable {v + 1}. Give each variable its own, such as "
                    "kernel=(function, 'rbf') or metric=(function, 'euclidean')."
                ) from error
        return kernels
