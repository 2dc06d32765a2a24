"""exp and log in plain arithmetic, to rounding error.

A loop over the rows that calls the system's own cannot be vectorised, and takes five
times as long.
"""

import math

import numpy as np

from fridgestat._core.compile.jit import inlined

# Adding this leaves the nearest whole number in a float's last bits.
_ROUNDER = 1.5 * 2.0**52
_LOG_2_HIGH, _LOG_2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
_ATANH_SERIES = np.array([2 / (2 * k + 1) for k in range(15, -1, -1)])
_LOWEST = -700.0
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Between √½ and √2, a logarithm needs this many fewer terms.
_SHORTER = 5


@inlined
def exp(x: float) -> float:
    """Return e^x = 2^k · e^r, for x below 700."""
    x = _LOWEST if x < _LOWEST else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r, total = x - k * _LOG_2_HIGH - k * _LOG_2_LOW, 0.0
    for i in range(len(_EXP_SERIES)):
        total = total * r + _EXP_SERIES[i]
    exponent = np.float64(rounded).view(np.int64) + 1023
    return total * np.int64((exponent & 2047) << 52).view(np.float64)


@inlined
def log1p(x: float) -> float:
    """Return log(1 + x) = 2 · atanh(x / (2 + x)), for x from 0 to 1."""
    z, total = x / (2.0 + x), 0.0
    for i in range(len(_ATANH_SERIES)):
        total = total * (z * z) + _ATANH_SERIES[i]
    return total * z


@inlined
def log_ratio(a: float, b: float, difference: float) -> float:
    """Return log(a / b) = k · log 2 + 2 · atanh(z), for positive a and b.

    Near 1 the ratio has lost the digits that ``difference``, a - b, still has.
    """
    bits = np.float64(a / b).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    near_one = np.int64(bits - (k << 52)).view(np.float64)
    above, total = (near_one - 1.0, near_one + 1.0) if k else (difference, a + b)
    z, series = above / total, 0.0
    for i in range(_SHORTER, len(_ATANH_SERIES)):
        series = series * (z * z) + _ATANH_SERIES[i]
    return series * z + k * math.log(2)
