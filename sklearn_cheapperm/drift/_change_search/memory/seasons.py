"""The regular cycles in a track, which autoregression follows only roughly."""

import math

import numpy as np
from scipy import fft

from ...._typing import Array

_MOST_WAVES, _LEAST_CYCLES = 6, 5
#: Frequencies are tried so many times finer than the track resolves them, and a peak is set against
#: so many on either side.
_FINER, _N_NEARBY = 16, 12


def seasons_in(noise: Array) -> Array:
    """The sum of the waves that stand far above the frequencies around them."""
    n, rest = len(noise), noise - noise.mean()
    for _ in range(_MOST_WAVES):
        power = np.abs(fft.rfft(rest, _FINER * n)) ** 2
        resolved = np.pad(power[::_FINER], _N_NEARBY, mode="reflect")
        nearby = np.median(np.lib.stride_tricks.sliding_window_view(resolved, 2 * _N_NEARBY + 1), 1)
        usual = nearby.take(np.rint(np.arange(len(power)) / _FINER).astype(int), mode="clip")
        stands_out = power > 4 * math.log(n) * usual
        stands_out[: _LEAST_CYCLES * _FINER] = False
        if not stands_out.any():
            break
        angles = 2 * np.pi * (power * stands_out).argmax() / (_FINER * n) * np.arange(n)
        wave = np.column_stack([np.cos(angles), np.sin(angles)])
        rest = rest - wave @ np.linalg.lstsq(wave, rest, rcond=1e-6)[0]
    return np.asarray(noise - noise.mean() - rest)
