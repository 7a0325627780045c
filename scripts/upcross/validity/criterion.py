"""An approximation's error, estimated from n1 and n2 alone."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from upcross.passage import Passage
from upcross.validity.distance import gap
from upcross.validity.verdict import survival_at_breakdown

if TYPE_CHECKING:
    from upcross.crossings.table import CrossingTable


def estimated_error(table: "CrossingTable", passages: Mapping[str, Passage], name: str) -> float:
    """Estimate the ks of `passages[name]`. `passages` also holds Hertz and Stratonovich.

    Stratonovich corrects Hertz to first order in the correlations, so its own error is of the order of
    that correction squared. What a breakdown leaves undescribed counts as error.
    """
    hertz, stratonovich, passage = passages["hertz"], passages["stratonovich"], passages[name]
    own = 1.3 * gap(hertz, stratonovich).ks ** 2
    lost = [survival_at_breakdown(method, hertz) for method in (stratonovich, passage)]
    return float(np.nanmax([gap(passage, stratonovich).ks + own, *lost]))
