"""The cubic that approximates a path between two known states."""

import math

from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, Vector

Cubic = tuple[float, float, float, float]
"""The factors of its powers, from the constant up."""


@kernel(**INLINED)
def hull(x0: Vector, v0: Vector, x1: Vector, v1: Vector, tangent: float) -> tuple[Vector, ...]:
    """The inner Bézier points of the cubic's two halves. It never rises above these and its ends.

    Those of the whole cubic are x0 + tangent·v0 and x1 − tangent·v1. Takes vectors or plain numbers.
    """
    first, last = x0 + tangent / 2 * v0, x1 - tangent / 2 * v1
    between = (first + last) - (x0 + x1) * 0.5
    return first, (first + between) * 0.5, (between + last) * 0.5, last


@kernel(**INLINED)
def _powers(start: float, left: float, end: float, right: float) -> Cubic:
    b, c = 3 * left, 3 * (end - start - right) - 6 * left
    return start, b, c, end - start - b - c


@kernel(**INLINED)
def _value(cubic: Cubic, s: float) -> float:
    a, b, c, d = cubic
    return a + s * (b + s * (c + s * d))


@kernel(**INLINED)
def _nearer_root(cubic: Cubic, s: float, low: float, high: float) -> float:
    """A step from s along the osculating parabola: Newton's line would miss a near tangency."""
    _, b, c, d = cubic
    value, slope, curvature = _value(cubic, s), b + s * (2 * c + 3 * s * d), c + 3 * s * d
    rise = slope + math.sqrt(max(slope * slope - 4 * value * curvature, 0.0))
    return min(max(s - 2 * value / rise, low), high) if rise > 0 else s


@kernel(**INLINED)
def first_root(start: float, left: float, end: float, right: float) -> float:
    """Where on [0, 1] a cubic rises through zero, or −1; its end slopes are 3·left and 3·right.

    For an interval so short that the cubic is nearly a parabola.
    """
    _, b, c, d = cubic = _powers(start, left, end, right)
    top, height = 1.0, end
    if end < 0:
        if max(start + left, end - right) < 0:
            return -1.0
        top = b / (math.sqrt(max(c * c - 3 * b * d, 0.0)) - c)
        height = _value(cubic, top)
        if not (0 < top < 1 and height >= 0):
            return -1.0
    return _nearer_root(cubic, top * start / (start - height) if start < 0 else 0.0, 0.0, top)


@kernel(**INLINED)
def _root_between(cubic: Cubic, low: float, at_low: float, high: float, at_high: float) -> float:
    """Where the cubic only rises."""
    s = low + (high - low) * at_low / (at_low - at_high)
    for _ in range(8):
        s, before = _nearer_root(cubic, s, low, high), s
        if abs(s - before) < 0.01 * (high - low):
            break
    return s


@kernel(allocates=False)
def rising_roots(start: float, left: float, end: float, right: float) -> tuple[float, float]:
    """The two places on [0, 1] at which any cubic can rise through zero, in order; −1 for a missing one."""
    _, b, c, d = cubic = _powers(start, left, end, right)
    if start < 0 <= end and min(left, right, end - start - left - right) > 0:
        return _root_between(cubic, 0.0, start, 1.0, end), -1.0
    q = -c - math.copysign(math.sqrt(max(c * c - 3 * b * d, 0.0)), c)
    one, other = (min(max(q / (3 * d), 0.0), 1.0), min(max(b / q, 0.0), 1.0)) if q else (0.0, 0.0)
    first, second, low, at_low = -1.0, -1.0, 0.0, start
    # The cubic is monotonic between its turning points.
    for top in (min(one, other), max(one, other), 1.0):
        at_top = end if top == 1 else _value(cubic, top)
        if at_low < 0 <= at_top:
            root = _root_between(cubic, low, at_low, top, at_top)
            first, second = (root, second) if first < 0 else (first, root)
        low, at_low = top, at_top
    return first, second
