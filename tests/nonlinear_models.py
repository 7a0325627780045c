"""Nonlinear models for the tests. Each set of equations costs a compilation, so the tests share these."""

from stated_models import PROBLEMS
from upcross import Model


def _changed(name, arguments):
    stated = PROBLEMS[name]["model"]
    values = {key: arguments.pop(key) for key in stated["parameters"] if key in arguments}
    return Model(**stated | {"parameters": stated["parameters"] | values} | arguments)


def duffing(**arguments):
    """The reference problem, with other values for its parameters or its arguments."""
    return _changed("duffing", arguments)


def wells(**arguments):
    return _changed("wells", arguments)


def friction(**arguments):
    """Dry friction: a damper whose power is 0."""
    values = {"gamma": 0.1, "omega": 1, "c": 0.5, "alpha": 0, "s": 0.9}
    return _changed("damper", values | {"threshold": 1, "lower": None, "t_max": 10} | arguments)


def coloured(**arguments):
    """With a drive, an envelope on a second noise, and a filtered noise that starts stationary."""
    equations = """
        dx/dt = v
        dv/dt = -0.3*v - x - eps*x^3 + eta + A*sign(sin(t)) + B*exp(-t/5)*xi_2
        deta/dt = (0.4*xi - eta)/tau
    """
    values = {
        name: arguments.pop(name, value) for name, value in dict(eps=1e-6, A=0.1, B=0.3, tau=0.5).items()
    }
    return Model(
        equations, values, **{"start": {"eta": "stationary"}, "threshold": 1, "t_max": 20} | arguments
    )
