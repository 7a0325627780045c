"""Lists of the paths that need an interval to be halved."""

from upcross.numerics.kernels import kernel
from upcross.numerics.simd import INLINED, WIDTH, Vector, exceeds, gather, load, store
from upcross.simulation.linear.workspace import Workspace


@kernel(**INLINED)
def below_bound(work: Workspace, bound: Vector, depth: int, p: int) -> int:
    """A bit for each path of a depth, from the pth on, whose next level is below its bound."""
    listed = (1 << min(work.sizes[depth] - p, WIDTH)) - 1
    return exceeds(bound, gather(work.next_level, 0, load(work.paths, depth, p))) & listed


@kernel(**INLINED)
def choose(work: Workspace, bound: Vector, depth: int, p: int, count: int) -> int:
    """Add those paths to the `count` that are chosen, and give the new count."""
    mask = below_bound(work, bound, depth, p)
    store(work.chosen, 0, count, load(work.set_bits, mask, 0) + p)
    return count + work.set_bits[mask, WIDTH]
