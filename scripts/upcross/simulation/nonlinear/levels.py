"""The levels for splitting: rings of amplitude, cut into sectors of phase, in the state's leading directions.

A single level such as the energy would need to know the model. With sectors, each phase has rings of its
own, so the rings need not follow the true lines of equal probability.
"""

import math
from typing import NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.numerics.kernels import kernel
from upcross.simulation.nonlinear.events import Columns

# Over the weight that its cell aims at, that of a path which is merged, and of one which is split.
_LIGHT, _HEAVY = 0.5, 1.6
_GOLDEN = (math.sqrt(5) - 1) / 2


class Levels(NamedTuple):
    projection: Floats
    importance: Floats
    divisions: int
    """Of each edge of the cube whose faces are cut into the sectors."""
    effort: Floats
    """By sector and ring, in proportion to the paths that the cell is to hold."""
    size: int
    """About this many paths are kept."""
    least_weight: float

    @property
    def room(self) -> int:
        """The most paths that there can be."""
        return math.ceil(self.size / _LIGHT) + self.effort.size


@kernel(fastmath={"reassoc"})
def _whitened(columns: Columns, count: int, weights: Floats, projection: Floats) -> Floats:
    """The leading directions, made uncorrelated and of unit variance under the weights."""
    states, (directions, n) = columns.states, projection.shape
    y, total = np.zeros((directions, count)), 0.0
    for p in range(count):
        total += weights[p]
    for i in range(directions):
        for j in range(n):
            for p in range(count):
                y[i, p] += projection[i, j] * (states[n + j, p] if columns.has_ended[0, p] else states[j, p])
        mean = variance = 0.0
        for p in range(count):
            mean += weights[p] * y[i, p]
        mean /= total
        for p in range(count):
            y[i, p] -= mean
        for j in range(i):
            covariance = 0.0
            for p in range(count):
                covariance += weights[p] * y[i, p] * y[j, p]
            covariance /= total
            for p in range(count):
                y[i, p] -= covariance * y[j, p]
        for p in range(count):
            variance += weights[p] * y[i, p] ** 2
        scale = 1 / math.sqrt(variance / total) if variance > 1e-24 * mean * mean * total else 0.0
        for p in range(count):
            y[i, p] *= scale
    return y


@kernel()
def _slots(y: Floats, levels: Levels, slots: int) -> np.ndarray:
    """Each path's sector, and within that the slot of its amplitude. Each loop runs in vector lanes."""
    (directions, count), divisions = y.shape, levels.divisions
    face, largest, square, sector = np.zeros(count), np.full(count, 1e-300), np.zeros(count), np.zeros(count)
    for i in range(directions):
        importance = levels.importance[i]
        for p in range(count):
            size = abs(y[i, p]) * importance
            is_largest = size > largest[p]
            face[p] += is_largest * (i - face[p])
            sector[p] += is_largest * (2 * i + (y[i, p] > 0) - sector[p])
            largest[p], square[p] = max(size, largest[p]), square[p] + size * size
    for i in range(directions):
        scale = 0.49999 * divisions * levels.importance[i]
        for p in range(count):
            division = np.floor(divisions / 2 + y[i, p] * scale / largest[p])
            sector[p] += (face[p] != i) * (sector[p] * (divisions - 1) + division)
    # Half of the slots lie within the amplitude that a Gaussian state would need.
    slot, typical = np.empty(count, np.uint32), math.sqrt(2 * levels.effort.shape[1])
    for p in range(count):
        amplitude = math.sqrt(square[p])
        slot[p] = np.int32(slots * (sector[p] + 0.99999 * amplitude / (amplitude + typical)))
    return slot


@kernel()
def _cells(y: Floats, weights: Floats, levels: Levels) -> np.ndarray:
    """Each path's cell. From one ring to the next, the weight further out in the sector falls by about e."""
    (sectors, rings), count = levels.effort.shape, y.shape[1]
    slots = 10 * rings
    cell, mass, ring = (
        _slots(y, levels, slots),
        np.zeros(sectors * slots),
        np.empty(sectors * slots, np.uint32),
    )
    for p in range(count):
        mass[cell[p]] += weights[p]
    for sector in range(sectors):
        first = sector * slots
        for slot in range(first + slots - 2, first - 1, -1):
            mass[slot] += mass[slot + 1]
        number, bound = 0, mass[first] / math.e
        for slot in range(first, first + slots):
            while mass[slot] < bound and number < rings - 1:
                number, bound = number + 1, bound / math.e
            ring[slot] = sector * rings + number
    for p in range(count):
        cell[p] = ring[cell[p]]
    return cell


@kernel()
def _aims(cell: np.ndarray, weights: Floats, levels: Levels) -> Floats:
    """The weight that a path should have in each cell, for the cell to hold its share of the paths."""
    effort = levels.effort.ravel()
    mass, share, total = np.zeros(len(effort)), 1e-9, 0.0
    for p in range(len(cell)):
        mass[cell[p]] += weights[p]
    # Cells too light for their share pass the rest on. The share only rises, so the total stays in bounds.
    for _ in range(4):
        total = 1e-300
        for c in range(len(effort)):
            total += min(share * effort[c], mass[c] / levels.least_weight)
        share *= levels.size / total
    for c in range(len(effort)):
        mass[c] = max(mass[c] / (share * effort[c]), levels.least_weight)
    return mass


@kernel()
def resample(
    columns: Columns, count: int, weights: Floats, levels: Levels, phase: float, into: Columns, alive: Floats
) -> np.ndarray:
    """Split the paths that are too heavy for their cell, and merge those that are too light.

    A path takes its twin along. `weights` are by the paths' numbers, and are replaced by those of the new
    paths in `into`. `phase` is a uniform random number. Gives a row with the number of each new path's
    parent and a row with its cell. `alive` gets the weight of the paths and of the twins that are left.
    """
    own = np.empty(count)
    of_paths = of_twins = 0.0
    for p in range(count):
        own[p] = weights[columns.paths[0, p]]
        of_paths += 0.0 if columns.has_ended[0, p] else own[p]
        of_twins += 0.0 if columns.has_ended[1, p] else own[p]
    alive[0], alive[1] = of_paths, of_twins
    cell, cells = _cells(_whitened(columns, count, own, levels.projection), own, levels), levels.effort.size
    aims, merged, position = _aims(cell, own, levels), np.zeros(cells), np.empty(cells)
    for p in range(count):
        merged[cell[p]] += own[p] * (own[p] < _LIGHT * aims[cell[p]])
    for c in range(cells):
        # The light paths of a cell keep their total weight. Below the least weight, they do so on average.
        merged[c] = max(merged[c] / max(round(merged[c] / aims[c]), 1), levels.least_weight)
        position[c] = (phase + c * _GOLDEN) % 1

    kept, parents = 0, np.empty(len(weights) + 2, np.uint32)
    shares = np.empty(count)
    for p in range(count):
        c, weight = cell[p], own[p]
        is_light = weight < _LIGHT * aims[c]
        # Both fates are worked out, since a branch between them could not be predicted.
        reached, pieces = (
            position[c] + is_light * weight / merged[c],
            max(int(weight / aims[c] + (2 - _HEAVY)), 1),
        )
        position[c] = reached - np.floor(reached)
        copies = int(reached) + (not is_light) * pieces
        shares[p] = merged[c] if is_light else weight / pieces
        parents[kept] = parents[kept + 1] = p
        for copy in range(2, copies):
            parents[kept + copy] = p
        kept += copies
    origins = np.empty((2, kept), np.int32)
    for p in range(kept):
        weights[p] = shares[parents[p]]
        into.paths[0, p], origins[0, p], origins[1, p] = p, columns.paths[0, parents[p]], cell[parents[p]]
        into.has_ended[0, p], into.has_ended[1, p] = (
            columns.has_ended[0, parents[p]],
            columns.has_ended[1, parents[p]],
        )
    for row in range(len(into.states)):
        for p in range(kept):
            into.states[row, p] = columns.states[row, parents[p]]
    for p in range(kept, len(weights)):
        into.has_ended[0, p] = into.has_ended[1, p] = True
    return origins
