"""Power and sample size, by simulation."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest
from sklearn.utils import get_tags

from ._engine.parallel import Runner
from ._inputs.callers import unwrap
from ._inputs.parameters import check_fraction, check_integer
from ._inputs.samples import is_pooled_form, stack_samples
from ._inputs.seeds import draw_seed, nested_parameters, stream
from ._inputs.tables import as_table
from ._storage import Stored
from ._typing import RandomStateLike
from .drift import CheapDriftDetector
from .homogeneity._input import SamplesInput

__all__ = ["PowerEstimate", "SampleSize", "estimate_power", "required_sample_size"]


@dataclass(frozen=True)
class PowerEstimate(Stored):
    """How often a test rejected.

    Attributes
    ----------
    power : float
        The share of replications that rejected (for a detector, that reported drift).
    interval : tuple of float
        Its 95% Wilson confidence interval.
    n_replications : int
        How many data sets were drawn.
    time_per_test : float
        The mean seconds for one `fit` and `test`, without drawing the data.
    randomized_power : float
        The mean `rejection_probability`. Under the null hypothesis, its expectation is alpha.
    """

    power: float
    interval: tuple[float, float]
    n_replications: int
    time_per_test: float
    randomized_power: float

    def __repr__(self) -> str:
        return (
            f"PowerEstimate(power={self.power:.3f}, interval=({self.interval[0]:.3f}, "
            f"{self.interval[1]:.3f}), n_replications={self.n_replications}, "
            f"time_per_test={self.time_per_test:.3g})"
        )


@dataclass(frozen=True)
class SampleSize(Stored):
    """The outcome of a search for a sample size. ``int(result)`` gives `n`.

    Attributes
    ----------
    n : int
        The smallest size tried whose estimated power reached the target.
    estimate : PowerEstimate
        The estimate at `n`.
    curve : dict
        The estimate at every size that was tried, in rising order.
    """

    n: int
    estimate: PowerEstimate
    curve: dict[int, PowerEstimate]

    def __index__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        return f"SampleSize(n={self.n}, estimate={self.estimate})"


def estimate_power(
    test: Any,
    sampler: Callable[[np.random.Generator], Any],
    n_replications: int = 1000,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    *,
    verbose: bool = False,
) -> PowerEstimate:
    """Run a test on many simulated data sets, and count its rejections.

    Parameters
    ----------
    test : estimator
        Any test, a pipeline that ends in one, a `TunedTest` or a drift detector. Each
        replication gets a copy with new seeds, which runs on one thread.
    sampler : callable
        ``sampler(rng)`` returns the arguments of `fit`, such as ``(Y, Z)``, drawn with the
        given Generator. A dict after them holds keywords, such as `clusters`. For a detector,
        it returns the reference and a batch.
    n_replications : int, default=1000
        How many data sets to draw.
    n_jobs : int, default=None
        How many joblib workers share the replications. It never changes the result.
    random_state : int, RandomState or Generator, default=None
        The root of each replication's independent seeds.
    verbose : bool, default=False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    PowerEstimate

    Examples
    --------
    >>> from sklearn_cheapperm import CheapEnergyTest, estimate_power
    >>> def sampler(rng):
    ...     return rng.normal(0, 1, 100), rng.normal(0.5, 1, 100)
    >>> 0.8 < estimate_power(CheapEnergyTest(), sampler, 200, random_state=0).power < 0.99
    True
    """
    n_replications = check_integer(n_replications, "n_replications")
    job = _Job(test, sampler, draw_seed(random_state))
    outcomes = Runner(n_jobs, verbose).map(
        _replicate, job, range(n_replications), prefer="processes", unit="test"
    )
    rejections, probabilities, seconds = np.array(list(outcomes)).T
    low, high = binomtest(int(rejections.sum()), n_replications).proportion_ci(method="wilson")
    return PowerEstimate(
        power=float(rejections.mean()),
        interval=(float(low), float(high)),
        n_replications=n_replications,
        time_per_test=float(seconds.mean()),
        randomized_power=float(probabilities.mean()),
    )


class _Job(NamedTuple):
    """What all replications share."""

    template: Any
    sampler: Callable[[np.random.Generator], Any]
    seed: int


class _Outcome(NamedTuple):
    rejects: bool
    rejection_probability: float
    seconds: float


def _replicate(job: _Job, index: int) -> _Outcome:
    data = job.sampler(stream(job.seed, "data", index))
    test = copy.deepcopy(job.template)  # clone would unfit parts
    rng = stream(job.seed, "test", index)
    test.set_params(
        **{name: int(rng.integers(2**31)) for name in nested_parameters(test, "random_state")},
        **dict.fromkeys(nested_parameters(test, "n_jobs"), 1),
    )
    steps, final = unwrap(test)
    is_detector = isinstance(test, CheapDriftDetector)
    takes_two = is_detector or get_tags(final).target_tags.required
    data = tuple(data) if takes_two or isinstance(data, tuple) else (data,)
    keywords: dict[str, Any] = {}
    if isinstance(data[-1], dict):
        data, keywords = data[:-1], data[-1]
    compares_samples = steps and isinstance(
        unwrap(getattr(final, "search", final))[1], SamplesInput
    )
    if compares_samples and not is_pooled_form(*(as_table(part, "a sample") for part in data)):
        data = stack_samples(*data)

    start = time.perf_counter()
    n_fitted = 1 if is_detector else len(data)  # A detector's `test` takes the batch.
    result = unwrap(test.fit(*data[:n_fitted], **keywords))[1].test(*data[n_fitted:])
    seconds = time.perf_counter() - start
    rejects = getattr(result, "is_drift", result.reject)
    return _Outcome(rejects, getattr(result, "rejection_probability", rejects), seconds)


def required_sample_size(
    test: Any,
    sampler: Callable[[np.random.Generator, int], Any],
    target_power: float = 0.8,
    *,
    n_min: int = 16,
    n_max: int = 100_000,
    n_replications: int = 400,
    n_jobs: int | None = None,
    random_state: RandomStateLike = None,
    verbose: bool = False,
) -> SampleSize:
    """Search for the sample size at which a test reaches a target power.

    The size is doubled until the estimated power suffices, and then bisected to within 5%.
    The answer is as noisy as the estimates: see the interval of the one it returns.

    Parameters
    ----------
    test : estimator
        As in :func:`estimate_power`.
    sampler : callable
        ``sampler(rng, n)`` returns the arguments of `fit` for the size `n`. Whether that
        counts the rows of each sample or of both is up to it.
    target_power : float, default=0.8
        The power to reach.
    n_min, n_max : int, default=16 and 100_000
        The range to search. It is an error if `n_max` falls short.
    n_replications : int, default=400
        How many data sets to draw at each size.
    n_jobs, random_state, verbose
        As in :func:`estimate_power`.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> from sklearn_cheapperm import CheapWelchTest, required_sample_size
    >>> def sampler(rng, n):
    ...     return rng.normal(0, 1, n), rng.normal(1, 1, n)
    >>> found = required_sample_size(CheapWelchTest(), sampler, n_min=10, random_state=0)
    >>> 14 <= found.n <= 20
    True
    """
    target = check_fraction(target_power, "target_power")
    n_min = check_integer(n_min, "n_min", least=2)
    n_max, seed = check_integer(n_max, "n_max", least=n_min), draw_seed(random_state)
    curve: dict[int, PowerEstimate] = {}

    def suffices(n: int) -> bool:
        sized = partial(_draw, sampler, n)
        curve[n] = estimate_power(test, sized, n_replications, n_jobs, seed, verbose=verbose)
        return curve[n].power >= target

    low = high = n_min
    while not suffices(high):
        if high == n_max:
            raise ValueError(
                f"At n_max={n_max:,} the power is {curve[high].power:.2f}, short of {target:g}. "
                "Raise n_max, or choose a test that suits this difference better."
            )
        low, high = high, min(2 * high, n_max)
    while high - low > max(1, low // 20):
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return SampleSize(high, curve[high], dict(sorted(curve.items())))


def _draw(
    sampler: Callable[[np.random.Generator, int], Any], n: int, rng: np.random.Generator
) -> Any:
    return sampler(rng, n)
