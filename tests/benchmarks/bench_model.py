"""The oscillator stated as equations against `Oscillator`, from making the model to its law."""

from functools import partial

from harness import Line, duration, seconds

import upcross

EQUATIONS = {
    0: "dq/dt = -0.8*q - p + sqrt(0.88)*xi\ndp/dt = q",
    0.5: "de/dt = (sqrt(0.88)*xi - e)/0.5\ndq/dt = -0.8*q - p + e\ndp/dt = q",
}


def law(make, method):
    return upcross.first_passage(make(), method)


def lines():
    for tau, equations in EQUATIONS.items():
        makers = (
            partial(upcross.Model, equations, start={"p": -1}, watch="p", threshold=1),
            partial(upcross.Oscillator, 0.8, 0.44, tau),
        )
        for method in ("hertz", "stratonovich", "simulation", "exact"):
            stated, built_in = seconds(*(partial(law, make, method) for make in makers), repeats=20)
            detail = f"{duration(stated)} against {duration(built_in)}"
            yield Line(f"`Model`, {method}, τ = {tau}", "`Oscillator`", stated / built_in, None, 1.2, detail)
