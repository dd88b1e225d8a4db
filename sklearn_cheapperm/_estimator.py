"""What makes a class an estimator here: its constructor, its docstring, and a safe `fit`."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

#: The entries for the keyword parameters that nearly all estimators have.
_SHARED = {
    "gamma": """\
gamma : float, "scale" or "auto", default=None
    As in `sklearn.svm.SVC`, for a kernel that takes it. It replaces `bandwidth`.""",
    "degree": """\
degree : int, default=None
    As in `sklearn.svm.SVC`, for a kernel that takes it. None is the kernel's own default.""",
    "coef0": """\
coef0 : float, default=None
    Likewise.""",
    "paired": """\
paired : bool, default=False
    Whether row i of one sample and row i of the other are one subject, before and after.
    Only those two then trade places.""",
    "preprocessor": """\
preprocessor : transformer, default=None
    Applied first. A clone is fitted on the pooled rows, without their labels. A test of
    independence fits one on each variable, but for a target of one column, or takes a
    transformer or None for each variable.""",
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
    """Make the annotated attributes of a class into its constructor's parameters.

    A line ``{shared}`` in the docstring becomes the entries of the shared ones.
    A parameter added later is a class attribute too, so older pickles get its default.
    """
    doc = inspect.cleandoc(cls.__doc__ or "")
    cls = dataclass(cls, repr=False, eq=False)
    # Otherwise every `get_params` and `clone` would work this out again.
    cls.__init__.__signature__ = inspect.signature(cls.__init__)  # type: ignore[attr-defined]
    if "{shared}" in doc:
        names = [field.name for field in fields(cls) if f"\n{field.name} : " not in doc]  # type: ignore[arg-type]
        cls.__doc__ = doc.replace("{shared}", "\n".join(_SHARED[name] for name in names))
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
