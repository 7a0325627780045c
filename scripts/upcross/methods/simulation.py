"""The simulation as a method. `upcross.simulation` holds its numerics."""

from upcross.simulation.estimate import simulate as simulation

__all__ = ["simulation"]
