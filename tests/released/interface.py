"""Describe the public interface of the installed upcross, and some of its results, as JSON.

Run this with a release's own code to store what later releases must keep:

    python tests/released/interface.py > tests/released/COMMIT/interface.json
"""

import inspect
import json

import typer
from typer.testing import CliRunner

import upcross
from upcross.cli.main import app

METHODS = [
    "hertz",
    "stratonovich",
    "markov",
    "vanmarcke",
    "series1",
    "series2",
    "series3",
    "simulation",
    "exact",
]
POINT = "point --gamma 0.8 --D 0.44 --method markov --paths 1e4 --json"


def arguments(function):
    return [
        [one.name, one.kind.name, repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def results():
    drift = [[0, 1, 0], [-4, -1, 1], [0, 0, -2]]
    system = upcross.LinearSystem(drift, [0, 0, 3], [0, 0.2, 0], 0.6, input=[0, 0.4, 0])
    model, t = upcross.Oscillator(0.8, 0.44), [2, 4, 7]
    properties = ("rice_rate", "log_rice_rate", "rice_time", "tau_rel", "tau_slow")
    found = {name: [getattr(one, name) for one in (model, system)] for name in properties}
    for method in METHODS:
        options = {"paths": 5000, "seed": 3} if method == "simulation" else {}
        result = upcross.first_passage(model, method, t, **options)
        found[method] = {name: result[name].values.astype(float).tolist() for name in result.data_vars}
    for name, times in {"n1": [t], "n2": [t, 3], "n3": [t, 3, 5], "g2": [t, 3], "g3": [t, 3, 5]}.items():
        found[name] = getattr(upcross, name)(system, *times).tolist()
    return found | {
        "system": upcross.first_passage(system, t=t).cdf.values.tolist(),
        "correlation_time": upcross.correlation_time(system),
        "sample": upcross.sample(system, paths=5, t_max=1000).tolist(),
        "point": json.loads(CliRunner().invoke(app, POINT.split()).stdout),
    }


def interface():
    commands = typer.main.get_command(app).commands
    return {
        "arguments": {name: arguments(getattr(upcross, name)) for name in upcross.__all__},
        "options": {
            name: {one.opts[0]: repr(one.default) for one in commands[name].params} for name in commands
        },
        "results": results(),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
