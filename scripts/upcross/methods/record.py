"""The record that describes a method. The Snakefile imports this, so it loads no numerics."""

from collections.abc import Callable
from enum import Flag, auto
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from upcross.methods import costs

if TYPE_CHECKING:
    from upcross.gaussian.process import Process
    from upcross.models.nonlinear import AnyProcess


def without_formulas(name: str, cause: str) -> str:
    place, _, term = cause.rpartition(": ")
    line = place.removeprefix("equations: ")
    return f"{name} needs a linear model with constant factors, but {term}, in {line}"


def without_stationary_state(name: str, process: "Process") -> str:
    cause = "and this model is unstable or depends on t; use hertz, stratonovich or renewal"
    return f"{name} needs a stationary state, {cause}" if process.forcing else ""


def without_n3(name: str, process: "Process") -> str:
    cause = "which is computed only for one threshold, a fixed start and no t_max; use series2 or renewal"
    return "" if process.is_plain else f"{name} needs n3, {cause}"


class Needs(Flag):
    """What a method is computed from. An approximation needs tables; a reference needs the model."""

    N1 = auto()
    N2 = auto()
    OWN_TABLE = auto()
    """What `tabulate(process, table)` in the method's module returns. It arrives in `table.own`."""
    MODEL = auto()


class Method(NamedTuple):
    """A way to compute a first-passage law.

    The function `name` in `module` computes it: from a `CrossingTable` for an approximation, and from a
    `Process` and the `arguments` for a reference.
    """

    name: str
    label: str
    colour: str
    dashes: tuple[float, ...] = ()
    """Lengths of ink and gap in line widths, so that curves also differ in black and white."""
    width: float = 1.4
    needs: Needs = Needs.N1 | Needs.N2
    complexity: int = 5
    """Its rank among the approximations: the map of the simplest method prefers a lower one."""
    is_closure: bool = False
    """Whether the criterion measures errors from this same formula, and so cannot see all of this one's."""
    module: str = ""
    """Within `upcross.methods`, if it is not `name`."""
    refusal: Callable[["Process"], str] = lambda process: ""
    """Why the method does not take a linear model; empty if it does."""
    cost: Callable[[costs.RowSize], costs.Cost] = costs.of_approximation
    table_seconds: Callable[[costs.RowSize], float] = lambda size: 0.0
    """The cost of its own table."""
    arguments: tuple[str, ...] = ()
    """The keys that it reads from the config's section of its name."""
    can_be_rough: bool = False
    """Whether it takes `rough=True`, for a quicker law that is accurate enough to place a boundary."""
    by_row: bool = False
    """Whether it takes a list of processes that differ in noise amplitude alone, and returns a list."""
    step: str = ""
    """The name of a reference's own step in a study."""
    runs_in_study: Callable[..., bool] = lambda process, is_undecided, **section: True
    """Whether a study computes this reference for a cell, given the config's section of its name."""

    @property
    def is_reference(self) -> bool:
        return Needs.MODEL in self.needs

    @property
    def is_sampled(self) -> bool:
        """Whether its law is a histogram of paths."""
        return "paths" in self.arguments

    def reason_against(self, process: "AnyProcess") -> str:
        """Why the method does not take a process; empty if it does.

        Paths, and the n1 and n2 that they give, exist for any process. All else comes from Gaussian formulas.
        """
        from upcross.gaussian.process import Process

        if isinstance(process, Process):
            return self.refusal(process)
        is_gaussian = Needs.OWN_TABLE in self.needs or (self.is_reference and not self.is_sampled)
        other = "simulation" if self.is_reference else "hertz, stratonovich or renewal"
        return f"{without_formulas(self.name, process.cause)}; use {other}" if is_gaussian else ""

    def arguments_for(self, process: "AnyProcess") -> tuple[str, ...]:
        """An approximation of a nonlinear process also takes those of the free paths behind its table."""
        return self.arguments if self.is_reference or process.is_linear else ("paths", "seed")

    @property
    def module_name(self) -> str:
        return f"upcross.methods.{self.module or self.name}"

    def load(self, function: str = "") -> Callable[..., Any]:
        """The method's function, or another of its module."""
        return getattr(import_module(self.module_name), function or self.name)
