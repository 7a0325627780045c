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
from typing import Any

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.elementary import magnitude
from upcross.numerics.kernels import kernel
from upcross.numerics.simd import (
    INLINED,
    WIDE,
    Vector,
    add_scaled,
    larger,
    smaller,
    store,
    where_above,
)
from upcross.simulation.nonlinear.events import (
    LARGEST,
    MOST_IN_A_DOUBLE_STEP,
    Columns,
    Events,
    Suspects,
    compact,
    draw,
    eventful,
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

    @kernel(**INLINED)
    def runge_kutta(z: Any, h: float, noise: Any, inputs: Floats, rows: Any) -> tuple[Any, Vector, Vector]:
        """The new state, and the highest and lowest that the watched quantity was in the stages."""
        (start, middle, end), root_h = rows, math.sqrt(h)
        halfway = kicked(z, root_h / 2, root_h * _BULGE, noise)
        k1 = forces(kicked(z, 0.0, root_h * (_BULGE - 0.5), noise), inputs, start)
        z2 = add_scaled(halfway, h / 2, k1)
        k2 = forces(z2, inputs, middle)
        z3 = add_scaled(halfway, h / 2, k2)
        k3 = forces(z3, inputs, middle)
        z4 = add_scaled(kicked(z, root_h, root_h * (_BULGE + 0.5), noise), h, k3)
        total = add_scaled(add_scaled(k1, 2.0, add_scaled(k2, 1.0, k3)), 1.0, forces(z4, inputs, end))
        # A NaN in the first place is passed over.
        x1, x2, x3, x4 = watched(z, inputs), watched(z2, inputs), watched(z3, inputs), watched(z4, inputs)
        high, low = larger(x4, larger(x3, larger(x2, x1))), smaller(x4, smaller(x3, smaller(x2, x1)))
        return add_scaled(kicked(z, root_h, 0.0, noise), h / 6, total), high, low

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
        has_twins: bool,
        events: Events,
        suspects: Suspects,
    ) -> tuple[int, int, int]:
        """Walk from double step `step` until `last`, or until `events` could overflow.

        A path that fails keeps its last finite state. Gives the paths left, the step reached and the events.
        """
        states, normals, inputs = columns.states, columns.normals, mesh.inputs
        found, per_step = 0, len(normals) // 3
        while step < last and count and found + MOST_IN_A_DOUBLE_STEP * count <= len(events.time):
            draw(columns, count, first, key, step, has_twins)
            before, listed = found, min(step, len(mesh.edges) - 2)
            whole = mesh.edges[listed + 1] - mesh.edges[listed]
            for part in range(2 + has_twins):
                twin, levels = part // 2, mesh.levels[listed, part]
                h, t = whole * (1 + twin) / 2, mesh.edges[listed] + whole * (step - listed + part % 2 / 2)
                start, middle = 5 * listed + QUARTERS[part, 0], 5 * listed + QUARTERS[part, 1]
                end, top = 5 * listed + QUARTERS[part, 2], twin * len(states) // 2
                early, late = math.sqrt(h) * _ROUGHNESS[part, 0], math.sqrt(h) * _ROUGHNESS[part, 1]
                suspected = 0
                for p in range(0, count, WIDE):
                    z, noise = read(states, top, p), (normals, part * per_step, p, inputs, middle)
                    new, high, low = runge_kutta(z, h, noise, inputs, (start, middle, end))
                    x0, rise0 = watched(z, inputs), watched(forces(z, inputs, start), inputs) * (h / 3)
                    x1, rise1 = watched(new, inputs), watched(forces(new, inputs, end), inputs) * (h / 3)
                    if is_free:
                        aside = kicked(z, 0.0, early, (normals, 0 * per_step, p, inputs, middle))
                        aside = kicked(aside, 0.0, late, (normals, per_step, p, inputs, middle))
                        bend = watched(forces(aside, inputs, start), inputs) * (h / 3) - rise0
                        rise0, rise1 = rise0 + bend, rise1 - bend
                    size = magnitude(rise1)
                    for i in range(len(z)):
                        size = size + magnitude(new[i])
                    for i in range(len(z)):
                        store(states, top + i, p, where_above(LARGEST - size, 0.0, new[i], z[i]))
                    lanes = eventful(x0, rise0, x1, rise1, size, levels)
                    if lanes:
                        rows = x0, rise0, x1, rise1, larger(x1, high), smaller(x1, low), size
                        for row in range(len(rows)):
                            store(suspects.ends, row, suspected * WIDE, rows[row])
                        suspects.columns[suspected], suspects.lanes[suspected] = p, lanes
                        suspected += 1
                if suspected:
                    found = record(suspects, suspected, columns, twin, levels, t, h, is_free, events, found)
            step += 1
            if found > before:
                count = compact(columns, count, suspects.of_events[before:found])
        return count, step, found

    return walk
