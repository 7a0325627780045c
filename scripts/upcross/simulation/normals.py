"""Normal numbers as a pure function of a key, a path and a point on that path.

No generator has a state, so a path is the same whichever thread runs it and wherever it is refined.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from upcross.numerics.kernels import kernel
from upcross.numerics.simd import (
    INLINED,
    WIDE,
    Vector,
    convert,
    full_like,
    load_wide,
    reinterpret,
    square_root,
    store,
)

Int32s = NDArray[np.int32]
Float32s = NDArray[np.float32]
Block = tuple[Vector, Vector, Vector, Vector]

_LOW = 0xFFFFFFFF
_ROOT_HALF_BITS = 0x3F3504F3


def key_of(seed: int, *names: object) -> int:
    """Paths with different names are independent."""
    name = repr((int(seed), *names))
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little", signed=True)


@kernel(**INLINED)
def _round(words: Block, key: int, number: int) -> Block:
    a, b, c, d = words
    first, second = (a & _LOW) * 0xD2511F53, (c & _LOW) * 0xCD9E8D57
    low, high = (key & _LOW) + number * 0x9E3779B9, (key >> 32) + number * 0xBB67AE85
    return (second >> 32) ^ (b ^ low), second, (first >> 32) ^ (d ^ high), first


@kernel(**INLINED)
def _philox(words: Block, key: int) -> Block:
    """Philox4x32 with 7 rounds. Each word sits in the low half of a 64-bit lane; the high half is not read.

    LLVM would not unroll a single loop this long, and would then form the round keys for every block.
    """
    for number in range(3):
        words = _round(words, key, number)
    for number in range(3, 5):
        words = _round(words, key, number)
    for number in range(5, 7):
        words = _round(words, key, number)
    return words


@kernel(**INLINED)
def _box_muller(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Two normal numbers from two words, good to single precision and reaching out to 6.66.

    The logarithm, sine and cosine are series, because libm's are neither vectorised nor alike everywhere.
    """
    bits = reinterpret(convert((first >> 1) & 0x7FFFFFFF, np.float32) + 0.5, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> 23
    mantissa = reinterpret(bits - (exponent << 23), np.float32)
    s = (1.0 - mantissa) / (1.0 + mantissa)
    q = s * s
    series = s * ((4 + q * (4 / 3)) + (q * q) * (4 / 5 + q * (4 / 7)))
    radius = square_root(convert(31 - exponent, np.float32) * (2 * math.log(2)) + series)
    # The angle covers half of the circle, and the bit that the radius did not use picks the half.
    radius = reinterpret(reinterpret(radius, np.int32) ^ (first << 31), np.float32)
    x = convert(second, np.float32) * (math.pi / 2**32)
    q = x * x
    r = q * q
    sine = (1 - q * (1 / 6)) + r * ((1 / 120 - q * (1 / 5040)) + r * (1 / 362880 - q * (1 / 39916800)))
    cosine = (1 - q * (1 / 2)) + r * ((1 / 24 - q * (1 / 720)) + r * (1 / 40320 - q * (1 / 3628800)))
    return radius * cosine, radius * x * sine


def rows_for(count: int) -> int:
    """How many rows `fill_normals` needs to make `count` numbers a path."""
    return 4 * math.ceil(count / 4)


@kernel(allocates=False)
def fill_normals(
    out: Float32s,
    rows: int,
    paths: Int32s,
    row: int,
    count: int,
    first: int,
    key: int,
    depth: int,
    index: int,
) -> None:
    """Set out[:rows, :count] for the paths numbered first + paths[row, :count].

    `depth`, below 2²⁴, and `index` together name a point of a path. Columns are padded to wide vectors.
    """
    for block in range(0, rows, 4):
        # Two passes, since the processor overlaps more iterations of a short loop.
        for p in range(0, count, WIDE):
            path = convert(load_wide(paths, row, p) + first, np.uint64)
            counter = (
                path,
                full_like(path, depth * 256 + block),
                full_like(path, index),
                full_like(path, index >> 32),
            )
            a, b, c, d = _philox(counter, key)
            store(out, block, p, reinterpret(convert(a, np.int32), np.float32))
            store(out, block + 1, p, reinterpret(convert(b, np.int32), np.float32))
            store(out, block + 2, p, reinterpret(convert(c, np.int32), np.float32))
            store(out, block + 3, p, reinterpret(convert(d, np.int32), np.float32))
    for pair in range(0, rows, 2):
        for p in range(0, count, WIDE):
            x, y = _box_muller(
                reinterpret(load_wide(out, pair, p), np.int32),
                reinterpret(load_wide(out, pair + 1, p), np.int32),
            )
            store(out, pair, p, x)
            store(out, pair + 1, p, y)
