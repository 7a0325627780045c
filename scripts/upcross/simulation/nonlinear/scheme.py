"""The kernel that walks paths and their coarse twins, by a Runge–Kutta scheme of weak order 2.

Within a step of length h, the Wiener process is replaced by a straight line with a jump at each end. With
two normal numbers N and N′ for each noise, its increment is √h·N, its mean is √h·(N/2 + N′/√12), and the line
rises by √h·(N + N′). The increment, the mean and the mean square are then those of the true process, which
is what order 2 needs. Along that line the equations are ordinary ones, and take a classical Runge–Kutta step.
Heun's scheme has the same order, but it feeds energy into a lightly damped oscillator.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.elementary import magnitude
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import WIDTH, add_scaled, convert, exceeds, larger, smaller, store, where_above
from upcross.simulation.nonlinear.events import (
    LARGEST,
    MOST_IN_A_DOUBLE_STEP,
    Columns,
    Events,
    compact,
    draw,
    record,
)
from upcross.simulation.nonlinear.mesh import QUARTERS, Mesh
from upcross.simulation.nonlinear.program import kernels_of

_BULGE = math.sqrt(1 / 12)
# A cubic is smoother than the path. Its velocity lacks h/15 of the noise's intensity in variance, and so it
# makes too few crossings, by a share of order h. A free path's cubic is bent at random to restore that, by
# these multiples of the two steps' N′, which are independent of the step that is bent.
_ROUGHNESS = np.array([[0, 1], [1, 0], [math.sqrt(0.5), -math.sqrt(0.5)]]) / math.sqrt(5)


@cache
def walk_kernel(source: str) -> Callable[..., tuple[int, int, int]]:
    """The kernel for a program's source."""
    read, forces, watched, kicked = kernels_of(source)

    @kernel(allocates=False)
    def walk(
        mesh: Mesh,
        columns: Columns,
        count: int,
        first: int,
        key: int,
        step: int,
        last: int,
        is_free: bool,
        events: Events,
        ends: Floats,
    ) -> tuple[int, int, int]:
        """Walk from double step `step` until `last`, or until `events` could overflow.

        A path that fails keeps its last finite state. Gives the paths left, the step reached and the events.
        """
        states, normals, inputs = columns.states, columns.normals, mesh.inputs
        found = compacted_at = 0
        while step < last and count and found + MOST_IN_A_DOUBLE_STEP * count <= len(events.time):
            draw(columns, count, first, key, step)
            listed = min(step, len(mesh.edges) - 2)
            whole = mesh.edges[listed + 1] - mesh.edges[listed]
            for part in range(3):
                twin, levels = part // 2, mesh.levels[listed, part]
                h, t = whole * (1 + twin) / 2, mesh.edges[listed] + whole * (step - listed + part % 2 / 2)
                start, middle = 5 * listed + QUARTERS[part, 0], 5 * listed + QUARTERS[part, 1]
                end, root_h = 5 * listed + QUARTERS[part, 2], math.sqrt(h)
                top, noise = twin * len(states) // 2, part * len(normals) // 3
                for p in range(0, count, WIDTH):
                    z = read(states, top, p)
                    z1 = kicked(z, 0.0, root_h * (_BULGE - 0.5), normals, noise, p, inputs, middle)
                    halfway = kicked(z, root_h / 2, root_h * _BULGE, normals, noise, p, inputs, middle)
                    k1 = forces(z1, inputs, start)
                    z2 = add_scaled(halfway, h / 2, k1)
                    k2 = forces(z2, inputs, middle)
                    z3 = add_scaled(halfway, h / 2, k2)
                    k3 = forces(z3, inputs, middle)
                    z4 = add_scaled(
                        kicked(z, root_h, root_h * (_BULGE + 0.5), normals, noise, p, inputs, middle), h, k3
                    )
                    total = add_scaled(
                        add_scaled(k1, 2.0, add_scaled(k2, 1.0, k3)), 1.0, forces(z4, inputs, end)
                    )
                    new = add_scaled(kicked(z, root_h, 0.0, normals, noise, p, inputs, middle), h / 6, total)

                    x0, rise0 = watched(z, inputs), watched(forces(z, inputs, start), inputs) * (h / 3)
                    x1, rise1 = watched(new, inputs), watched(forces(new, inputs, end), inputs) * (h / 3)
                    if is_free:
                        aside = kicked(z, 0.0, root_h * _ROUGHNESS[part, 0], normals, 0, p, inputs, middle)
                        aside = kicked(
                            aside,
                            0.0,
                            root_h * _ROUGHNESS[part, 1],
                            normals,
                            len(normals) // 3,
                            p,
                            inputs,
                            middle,
                        )
                        bend = watched(forces(aside, inputs, start), inputs) * (h / 3) - rise0
                        rise0, rise1 = rise0 + bend, rise1 - bend
                    size = magnitude(rise1)
                    for i in range(len(z)):
                        size = size + magnitude(new[i])
                    for i in range(len(z)):
                        store(states, top + i, p, where_above(LARGEST - size, 0.0, new[i], z[i]))

                    # The cubic between the ends stays within its Bézier points.
                    high = larger(larger(x1, x1 - rise1), larger(x0 + rise0, x0))
                    low = smaller(smaller(x1, x1 - rise1), smaller(x0 + rise0, x0))
                    upper = smaller(high - levels[0, 4], levels[0, 5] - low)
                    lower = smaller(0.0 - low - levels[1, 4], levels[1, 5] + high)
                    nearness = where_above(LARGEST - size, 0.0, larger(upper, lower), 1.0)
                    lanes = exceeds(nearness, convert(-1e-300, np.float64))
                    if lanes:
                        x2, x3, x4 = watched(z2, inputs), watched(z3, inputs), watched(z4, inputs)
                        high, low = (
                            larger(x4, larger(x3, larger(x2, x0))),
                            smaller(x4, smaller(x3, smaller(x2, x0))),
                        )
                        rows = x0, rise0, x1, rise1, larger(x1, high), smaller(x1, low), size
                        for row in range(len(rows)):
                            store(ends, row, 0, rows[row])
                        found = record(ends, lanes, columns, p, twin, levels, t, h, is_free, events, found)
            step += 1
            if 16 * (found - compacted_at) > count:
                count, compacted_at = compact(columns, count), found
        return (compact(columns, count) if found > compacted_at else count), step, found

    return walk
