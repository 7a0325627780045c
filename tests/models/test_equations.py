"""What a model refuses, and what it then says."""

import random
import re
import subprocess
import sys

import pytest

from upcross import Model
from upcross.models.expressions import substituted
from upcross.models.parser import parse

WHITE = "dx/dt = v\ndv/dt = -gamma*v - x + sqrt(2*D)*xi"
ARGUMENTS = {"parameters": {"gamma": 0.8, "D": 0.44}, "start": {"x": -1}, "threshold": 1}


def refusal(equations=WHITE, **changes):
    with pytest.raises(ValueError) as caught:
        Model(equations, **ARGUMENTS | changes)
    return str(caught.value)


@pytest.mark.parametrize(
    ("force", "cause"),
    [
        ("-gama*v + xi", "unknown name gama; did you mean gamma?"),
        ("-γ*v + xi", "unknown name γ; did you mean gamma?"),
        ("-v - y + xi", "an equation dy/dt"),
        ("-v + x*xi", "noise is multiplied by the variable x"),
        ("-v + (1 + v)*(2*xi)", "noise is multiplied by the variable v"),
        ("-v + sin(xi)", "noise inside a function"),
        ("-v + xi^2", "noise inside a power"),
        ("-v - 2x + xi", "write 2*x"),
        ("-v - 0,5*x + xi", "decimals with a point"),
        ("-v - x + np.sqrt(D)*xi", "attribute access is not allowed"),
        ("-v - x + open(D)*xi", "open is not a function"),
        ("-v - x + __import__('os')", "a name must start with a letter"),
        ("-v - (x + xi", "a bracket is never closed"),
        ("-v - x + * xi", "missing next to '*'"),
        ("-v - x/(D - D) + xi", "divides by zero"),
        ("-v - x + sqrt(-D)*xi", "has no real value"),
        ("-v - 1e999*x + xi", "past the range of floats"),
        ("-v - x + 9**9**9**9*xi", "past the limit of 1,000"),
        (f"-v - {'(' * 31}x{')' * 31} + xi", "past the limit of 30"),
        (f"-v - {'-' * 900}x + xi", "past the limit of 150"),
        (f"-v{' - x' * 600} + xi", "past the limit of 2,000"),
        ("-v - x - log(x) + xi", "at the start, log(x) has no real value"),
    ],
)
def test_an_error_gives_its_line_and_its_cause(force, cause):
    message = refusal(f"# An oscillator\ndx/dt = v\r\ndv/dt = {force}")
    assert message.startswith("equations: line 3 ") and cause in message and len(message) < 700


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        (f"{WHITE}\ndx/dt = 2*v", "line 3 .*x.* line 1"),
        ("dx/dt = -x + xi", "line 1 .*white noise drives the watched x"),
        ("d2x/dt2 = -gamma*dx/dt - x + xi", re.escape("dx/dt = v and dv/dt = -gamma*v - x + xi")),
        ("x'' + gamma*x' + x = xi", re.escape("dx/dt = v and dv/dt = xi - (gamma*v + x)")),
        ("dx/dt = v\n2*dv/dt = -v - x + xi", "line 2 .*must be dv/dt alone"),
        ("dx/dt = v dv/dt = -v - x + xi", "a line of its own"),
        ("dx/dt = v\ndv/dt = -v - x", "there is no noise"),
        ("dx/dt = v\ndv/dt = v - x + xi", "unstable"),
        ("dx/dt = -x\ndv/dt = -v + xi", "no noise reaches the watched quantity"),
        (f"{WHITE}\ndD/dt = -D", "D is both a variable and a parameter"),
        (f"{WHITE}\n{'#' * 20_000}", "past the limit of 20,000"),
        ("# nothing", "equations: "),
        (None, "equations: "),
    ],
)
def test_equations_that_state_no_model_are_refused(equations, cause):
    assert re.search(cause, refusal(equations))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"gamma": 0.8, "D": float("nan")}}, "parameters.D: "),
        ({"parameters": {"gamma": 0.8, "D": True}}, "parameters.D: "),
        ({"parameters": {"gamma": 0.8, "D": 1, "t": 1}}, "parameters.*t.* the time"),
        ({"parameters": {"gamma": 0.8, "D": 1, "µ": 1, "μ": 2}}, "parameters.μ: is given twice"),
        ({"start": {"X": 0}}, "start.X: has no equation; did you mean x"),
        ({"start": {"x": 1}}, "start: must be below the threshold"),
        ({"start": {"x": "v"}}, "start.x.*may not depend on v"),
        ({"watch": "x*v"}, "watch.*nonlinear"),
        ({"watch": "v"}, "equations: line 2 .*white noise drives the watched v"),
        ({"threshold": None}, "threshold: is missing"),
        ({"threshold": "1 + x"}, "threshold.*may not depend on x"),
    ],
)
def test_another_arguments_error_starts_with_its_name(changes, message):
    assert re.match(message, refusal(**changes))


def test_nothing_in_the_text_is_run(tmp_path):
    for attack in ("open('{}', 'w')", "(lambda: open('{}', 'w'))()", "[open('{}', 'w') for _ in (1,)]"):
        text = attack.format(tmp_path / "ran")
        for changes in ({"equations": f"{WHITE} + {text}"}, {"threshold": text}, {"start": {"x": text}}):
            refusal(**changes)
    assert not list(tmp_path.iterdir())


def test_random_arithmetic_has_the_value_that_python_gives_it():
    rng = random.Random(1)

    def expression(depth):
        if not depth:
            return rng.choice(["a", "b", "2.", ".5", "3e-1"])
        form = rng.choice(
            ["{} + {}", "{}-{}", "{}*{}", "{}/a/{}", "-{}", "({})", "a**-b**.5*{}", "min({}, {})"]
        )
        return form.format(expression(depth - 1), expression(rng.randrange(depth)))

    values = {"a": 1.3, "b": 0.7}
    for text in (expression(5) for _ in range(500)):
        if "/(" not in text and "/min" not in text:  # These may divide by zero.
            assert substituted(parse(text.replace("**", "^")), values) == eval(text, {}, values)


FUZZ = f"""
import random, resource, signal
from upcross import Model
Model({WHITE!r}, **{ARGUMENTS!r})
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 300_000_000,) * 2)
rng, made = random.Random(2), 0
pieces = [*"()+-*/^.,=#\\n\\r\\t\\0 '_xvtD019e−·²τ\\u0308\\ud800\\u2028"]
pieces += ["**", "xi", "sqrt(", "9**9", "1e308", "d", "/dt"]
for _ in range(4000):
    text = {WHITE!r}
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(text) + 1)
        piece = "".join(rng.choices(pieces, k=rng.choice([1, 1, 2, 3])))
        piece *= rng.choice([1] * 7 + [40, 600, 9000])
        text = text[:at] + piece + text[at + rng.randrange(3):]
    signal.setitimer(signal.ITIMER_VIRTUAL, 5)  # Kills the process, should one text use this much CPU time.
    try:
        made += Model(text, **{ARGUMENTS!r}).rice_rate >= 0
    except ValueError as error:
        assert str(error).startswith(("equations", "start", "watch", "threshold", "t_max")), (text, error)
print(made)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads its size from /proc")
def test_mangled_equations_give_a_model_or_a_value_error_in_bounded_time_and_memory():
    run = subprocess.run([sys.executable, "-W", "error", "-c", FUZZ], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert 50 < int(run.stdout) < 2000
