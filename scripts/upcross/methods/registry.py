"""Every method, by name. docs/contributing.md says how to add one."""

from functools import partial

from upcross.methods import costs
from upcross.methods.exact import scope
from upcross.methods.record import Method, Needs, without_n3, without_stationary_state

_N1, _OWN = Needs.N1, Needs.OWN_TABLE

# The hues stay apart under the common colour blindnesses. Green and grey are kept for the maps.
_METHODS = (
    Method("hertz", "Hertz", "#0072b2", (2.6, 1.9), needs=_N1, complexity=2),
    Method("stratonovich", "Stratonovich", "#e69f00"),
    Method(
        "markov",
        "Markov",
        "#999933",
        (1, 1.3),
        needs=_N1,
        complexity=0,
        refusal=partial(without_stationary_state, "markov"),
    ),
    Method(
        "vanmarcke",
        "Vanmarcke",
        "#882255",
        (5, 1.5, 1, 1.5),
        needs=_N1 | _OWN,
        complexity=3,
        refusal=partial(without_stationary_state, "vanmarcke"),
    ),
    Method("series1", "Series, 1 term", "#56b4e9", (6, 1.8), needs=_N1, complexity=1, module="series"),
    Method("series2", "Series, 2 terms", "#d55e00", (2, 1.2), complexity=4, module="series"),
    Method(
        "series3",
        "Series, 3 terms",
        "#aa4499",
        (4, 1.2, 1, 1.2, 1, 1.2),
        needs=_N1 | Needs.N2 | _OWN,
        complexity=7,
        module="series",
        refusal=partial(without_n3, "series3"),
        table_seconds=costs.of_triples,
    ),
    Method("renewal", "Renewal", "#cc79a7", (5, 1.2), complexity=6, is_closure=True),
    Method(
        "simulation",
        "Simulation",
        "#c4c4c4",
        width=3.0,
        needs=Needs.MODEL,
        cost=costs.of_simulation,
        arguments=("paths", "seed"),
        by_row=True,
        step="simulate",
    ),
    Method(
        "exact",
        "Exact",
        "#000000",
        width=0.55,
        needs=Needs.MODEL,
        module="exact.solver",
        refusal=scope.refusal,
        cost=costs.of_exact,
        can_be_rough=True,
        step="solve_exactly",
        runs_in_study=scope.runs_in_study,
    ),
)

METHODS = {method.name: method for method in _METHODS}
APPROXIMATIONS = {name: method for name, method in METHODS.items() if not method.is_reference}
REFERENCES = {name: method for name, method in reversed(METHODS.items()) if method.is_reference}
"""The most accurate first. A cell is judged against the first that has converged."""
REQUIRED_APPROXIMATIONS = ("hertz", "stratonovich")
"""Every study maps these."""
DEFAULT_APPROXIMATIONS = (*REQUIRED_APPROXIMATIONS, "renewal")
