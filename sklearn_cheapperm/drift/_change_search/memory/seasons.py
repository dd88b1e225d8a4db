"""The regular cycles in a track, which autoregression follows only roughly."""

import math

import numpy as np
from scipy import fft

from ...._typing import Array

_MOST_WAVES, _LEAST_CYCLES = 6, 5
#: Frequencies are tried so many times finer than the track resolves them, and a peak is set against
#: so many on either side.
_FINER, _N_NEARBY = 16, 12
#: Where fewer than one time in so many has a point, cycles are counted in points, to save work.
_SPARSEST = 16


def seasons_in(noise: Array, times: Array) -> Array:
    """Return the sum of the waves that stand far above the frequencies around them."""
    times, centred = times - times[0], noise - noise.mean()
    if times[-1] > _SPARSEST * len(times):
        times = np.arange(len(times))
    slots, waves, rest = np.rint(times).astype(np.intp), [], centred
    for _ in range(_MOST_WAVES):
        if (frequency := _clearest_frequency(np.bincount(slots, rest))) is None:
            break
        wave = np.exp(2j * np.pi * frequency * times)
        # The wave times the time makes up for a small error in its frequency.
        waves += [wave, wave * (times / times[-1] - 0.5)]
        design = np.column_stack([*np.real(waves), *np.imag(waves)])
        rest = centred - design @ np.linalg.lstsq(design, centred, rcond=1e-6)[0]
    return np.asarray(centred - rest)


def _clearest_frequency(values: Array) -> float | None:
    """Return the highest peak of the periodogram that stands out, in cycles for each value."""
    n = len(values)
    power = np.abs(fft.rfft(values, _FINER * n)) ** 2
    resolved = np.pad(power[::_FINER], _N_NEARBY, mode="reflect")
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(resolved, 2 * _N_NEARBY + 1), 1)
    usual = nearby.take(np.rint(np.arange(len(power)) / _FINER).astype(int), mode="clip")
    stands_out = power > 4 * math.log(n) * usual
    stands_out[: _LEAST_CYCLES * _FINER] = False
    return float((power * stands_out).argmax() / (_FINER * n)) if stands_out.any() else None
