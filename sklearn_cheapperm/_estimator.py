"""What makes a class an estimator here: its constructor, its docstring, and a safe `fit`."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

#: The entries for parameters that mean the same wherever they appear.
_PARAMETERS = {
    "kernel": """\
kernel : str, Gaussian process kernel, BlockKernel or callable, default="rbf"
    A name that `sklearn.metrics.pairwise_kernels` knows, "delta" (1 for equal rows),
    "precomputed", a kernel object, or a function of two rows.""",
    "bandwidth": """\
bandwidth : "median" or float, default="median"
    The length scale of "rbf" and "laplacian". "median" is the median of the non-zero
    distances between rows.""",
    "bandwidth_scale": """\
bandwidth_scale : float, default=1.0
    A factor on `bandwidth`, for searching around the median.""",
    "bandwidth_scales": """\
bandwidth_scales : sequence of float, default=(1, 1/2, 1/4, 1/8, 1/16)
    The factors on `bandwidth` to aggregate over. Successive halves cost the least.""",
    "kernel_params": """\
kernel_params : dict, default=None
    Keyword arguments of the kernel. ``{"gamma": g}`` sets a bandwidth scikit-learn's way.""",
    "weights": """\
weights : sequence of float, default=None
    Each kernel's share of `alpha`, in the order of the result's `names`. None is equal.""",
    "metric": """\
metric : str, BlockKernel or callable, default="euclidean"
    A name that `sklearn.metrics.pairwise_distances` knows, "precomputed", or your own.""",
    "exponent": """\
exponent : float, default=1.0
    The power of the distance, above 0 and at most 2. At 2 only means matter.""",
    "unbiased": """\
unbiased : bool, default=True
    Use the U-statistic, which leaves out each row's pair with itself, not the V-statistic.""",
    "preprocessor": """\
preprocessor : transformer, default=None
    Applied first. A clone is fitted on the pooled rows, without their labels.""",
    "swap_size": """\
swap_size : {"auto", 2, 4, 8, "all"}, default="auto"
    How many bins trade places. 2 is the paper's wild bootstrap, and more gives more power.
    "all" permutes single rows and stores the kernel matrices. "auto" is "all" below 128
    rows, and otherwise 8 for two variables and 4 for more.""",
    "n_bins": """\
n_bins : "auto", int or None, default="auto"
    The most bins to permute, in all. None is one row per bin: the standard test.""",
    "n_permutations": """\
n_permutations : int, default=999
    How many permutations to draw. The smallest p-value is ``1 / (n_permutations + 1)``.""",
    "alpha": """\
alpha : float, default=0.05
    The level: the highest chance of rejecting a true null hypothesis.""",
    "shuffle": """\
shuffle : bool, default=True
    Put the rows in random order first. Set it to False for a time series, to keep
    consecutive rows together.""",
    "random_state": """\
random_state : int, RandomState or Generator, default=None
    The source of every random choice. `fit` draws from it; `test` repeats its answer.""",
    "n_jobs": """\
n_jobs : int, default=None
    How many joblib workers `fit` uses; -1 is all cores. It never changes the result.""",
    "verbose": """\
verbose : bool, default=False
    Show a progress bar in `fit`. This needs tqdm.""",
}


@dataclass_transform(eq_default=False)
def estimator(cls: type[T]) -> type[T]:
    """Make the annotated attributes of a class and its bases into constructor parameters.

    A line ``{parameters}`` in the docstring becomes the entries of those that it leaves out.
    A parameter added later is a class attribute too, so older pickles get its default.
    """
    doc = inspect.cleandoc(cls.__doc__ or "")
    cls = dataclass(cls, repr=False, eq=False)
    in_order = sorted(fields(cls), key=lambda field: bool(field.kw_only))  # type: ignore[arg-type]
    if "{parameters}" in doc:
        entries = [_PARAMETERS[f.name] for f in in_order if f"\n{f.name} : " not in doc]
        cls.__doc__ = doc.replace("{parameters}", "\n".join(entries))
    return cls


@contextmanager
def drafting(original: T, *, reset: bool = True) -> Iterator[T]:
    """Yield a copy to fit, whose state the original takes only if all goes well.

    An error or Ctrl-C then leaves the estimator as it was, never half fitted.
    """
    draft: Any = copy.copy(original)
    if reset:
        draft.__dict__ = {k: v for k, v in vars(draft).items() if not k.endswith("_")}
    yield draft
    original.__dict__ = draft.__dict__
