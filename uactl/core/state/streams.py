"""Random numbers as pure functions of a key, so that no draw depends on what else was drawn."""

from statistics import NormalDist

import numpy as np

from uactl.core.state.jit import kernel

_QUANTILE_BITS = 12
_QUANTILES = np.array(
    [NormalDist().inv_cdf((rank + 0.5) / 2**_QUANTILE_BITS) for rank in range(2**_QUANTILE_BITS)], np.float32
)


@kernel
def mix(stream: int, key: int) -> int:
    """A new stream from a stream and a key, by SplitMix64's finaliser. All three are 63-bit."""
    bits = np.uint64(stream) + (np.uint64(key) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel
def normal(stream: int, key: int) -> float:
    """A standard normal draw, as one of 4,096 equally likely quantiles."""
    return _QUANTILES[mix(stream, key) >> (63 - _QUANTILE_BITS)]  # type: ignore[no-any-return]


@kernel
def fingerprint(text: bytes, start: int) -> tuple[int, int]:
    """The key of the id that runs from `start` to the next NUL or the end, and where it stopped."""
    key, end = 0, start
    while True:
        word = 0
        for _ in range(7):  # the bytes that fit in a key
            if end >= len(text) or text[np.uint64(end)] == 0:
                return mix(key, word), end
            word, end = word << 8 | text[np.uint64(end)], end + 1
        key = mix(key, word)
