"""Where in a panel the model is in range. That takes no solving, so it is tested and not interpolated."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from upcross.numerics.arrays import Floats
from upcross.study.panels import Panel
from upcross.study.settings import Study
from upcross.validity.verdict import Verdict

_BISECTIONS = 5
_BLOCK = 32
# Towards an instability the oscillation lasts without bound, and every method's cost grows with it.
_LONGER_THAN_THE_CELLS = 2
_ALWAYS_AFFORDED_RADIANS = 20


class Range(NamedTuple):
    study: Study
    panel: Panel
    most_radians: float

    @classmethod
    def of(cls, study: Study, panel: Panel) -> "Range":
        slowest = max(map(cls(study, panel, 0).radians_at, panel.cells))
        return cls(study, panel, max(_LONGER_THAN_THE_CELLS * slowest, _ALWAYS_AFFORDED_RADIANS))

    def radians_at(self, place: Any) -> float:
        process = self.study.process_or_reason(self.panel.cell_at(place))
        return 0 if isinstance(process, str) else process.radians

    def verdict_at(self, place: Any) -> Verdict:
        """Out of range, undecided if a point there would cost too much, and otherwise valid."""
        if isinstance(process := self.study.process_or_reason(self.panel.cell_at(place)), str):
            return Verdict.OUT_OF_RANGE
        return Verdict.VALID if process.radians <= self.most_radians else Verdict.UNDECIDED

    def edge(self, is_outside: np.ndarray) -> list[Floats]:
        """The last valid places on the way from each cell to a neighbour that is out of range."""
        cells, found = self.panel.cells, []
        numbers = np.arange(len(cells)).reshape(self.panel.shape)
        for lines in (np.moveaxis(numbers, axis, 0) for axis in range(numbers.ndim)):
            for pair in zip(lines[:-1].flat, lines[1:].flat, strict=True):
                first, second = sorted(pair, key=is_outside.__getitem__)
                if is_outside[second] and not is_outside[first]:
                    found.append(self._last_valid(cells[first], cells[second]))
        return [place for place in found if not (place == cells).all(axis=1).any()]

    def _last_valid(self, inside: Floats, outside: Floats) -> Floats:
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (
                (middle, outside) if self.verdict_at(middle) == Verdict.VALID else (inside, middle)
            )
        return inside

    def raster(self, known: Floats) -> np.ndarray:
        """`verdict_at` each pixel. A block is split if its corners differ, or differ from a `known` place.

        `known` holds places that are out of range, which a region thinner than a block may pass through.
        """
        pixels = self.panel.pixels
        verdicts = np.empty([len(places) for places in pixels], np.int8)
        known = known * np.subtract(verdicts.shape, 1)
        at = cache(
            lambda index: self.verdict_at([places[i] for places, i in zip(pixels, index, strict=True)])
        )
        blocks = list(product(*(_spans(0, len(places) - 1, _BLOCK) for places in pixels)))
        while blocks:
            block = blocks.pop()
            (low, high), corners = np.transpose(block), {at(index) for index in product(*block)}
            if ((low <= known) & (known <= high)).all(axis=1).any():
                corners.add(Verdict.OUT_OF_RANGE)
            if len(corners) == 1:
                verdicts[*map(slice, low, high + 1)] = corners.pop()
            elif (high - low).max() > 1:
                blocks += product(*(_spans(start, end, (end - start + 1) // 2) for start, end in block))
            else:
                for index in product(*block):
                    verdicts[index] = at(index)
        return verdicts


def _spans(start: int, end: int, step: int) -> list[tuple[int, int]]:
    """Pieces of at most `step` that share their ends."""
    return [(low, min(low + step, end)) for low in range(start, end, max(step, 1))] or [(start, end)]
