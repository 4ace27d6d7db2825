"""Each rung of the prover, with a true statement that needs it and a near one that is false."""

import random

import pytest
import sympy as sp

import episym
from episym.model.grammar import parse_relations

LADDER = {
    "coefficients": ("a*x > b*y", "a*y > b*x", ["a > b", "x > y"]),
    "share": ("x^2 < x", "x^2 < x/2", ["x < 1"]),
    "boundary": ("x^2 <= x", "x^2 < x", ["x <= 1"]),
    "equation": ("x*y <= 1", "x*y < 1", ["x + y == 2"]),
    "factor matching": ("(a^2 - b*x^3 + y)*(1 + a) > 0", "(a^2 - b*x^3 + y)*(1 - a) > 0", ["a^2 + y > b*x^3"]),
    "polya": ("2*x^4 + 2*x^3*y - x^2*y^2 + 5*y^4 > 0", "2*x^4 + 2*x^3*y - 9*x^2*y^2 + 5*y^4 > 0", []),
    "square": ("(a^2 + b^2)*(x^2 + y^2) >= (a*x + b*y)^2", "(a^2 + b^2)*(x^2 + y^2) > (a*x + b*y)^2", []),
    "real square": ("x^2 + x*y + y^2 >= 0", "x^2 + 3*x*y + y^2 >= 0", ["x > -9", "y > -9"]),
    "am-gm": ("x/y + y/z + z/x >= 3", "x/y + y/z + z/x > 3", []),
    "motzkin": ("x^4*y^2 + x^2*y^4 + 1 >= 3*x^2*y^2", "x^4*y^2 + x^2*y^4 + 1 >= (3 + 1/10^15)*x^2*y^2", []),
    "orders": ("a*(a-b)*(a-c) + b*(b-a)*(b-c) + c*(c-a)*(c-b) >= 0", "a*(a-b)*(a-c) + b*(b-a)*(b-c) >= 0", []),
    "one variable": ("(x^2 - 2)^2 >= 0", "(x^2 - 2)^2 > 0", []),
    "thin": ("x^2 - 2*x + 1 + 1/10^15 > 0", "x^2 - 2*x + 1 - 1/10^15 >= 0", []),
    "one point": ("(x - y)^2 + (x - 1/3)^2 >= 0", "(x - y)^2 + (x - 1/3)^2 > 0", []),
    "valley": ("(x*y - 1)^2 + x^2 > 0", "(x*y - 1)^2 + x^2 > 1/10^6", []),
    "roots": ("sqrt(a*b/c^2) == sqrt(a)*sqrt(b)/c", "sqrt((a - b)^2) == a - b", []),
    "root of a quadratic": ("sqrt((a - b)^2 + c) > b - a", "sqrt((a - b)^2 + c) > 2*(b - a)", []),
    "nested roots": (
        "sqrt(2) + sqrt(3) == sqrt(5 + 2*sqrt(6))",
        "sqrt(2) + sqrt(3) == sqrt(5 + 2*sqrt(6)) + 1/10^60",
        [],
    ),
    "irrational coefficient": ("x^2 + y^2 > sqrt(2)*x*y", "x^2 + y^2 > pi*x*y", []),
    "maximum": ("abs(a - b) < max(a, b)", "abs(a - b) <= a", []),
    "logarithm": ("x - 1 - log(x) >= 0", "x - 1 - log(x) > 0", []),
    "logarithms of numbers": ("log(4) == 2*log(2)", "log(6) == 2*log(3)", []),
    "exponential": ("exp(x) >= x^2", "exp(x) >= x^3", []),
    "tangent": ("x*exp(-x) < 2/5", "x*exp(-x) < 1/3", []),
    "monotone": ("exp(-a) > exp(-b)", "exp(-2*a) > exp(-b)", ["a < b"]),
    "monotone logarithm": ("log(a) < log(b)", "log(a) < log(b)/2", ["a < b"]),
    "inverse functions": ("exp(a) > b", "exp(a) > 2*b", ["a > log(b)"]),
    "inverse functions, below": ("exp(a) < b", "2*exp(a) < b", ["a < log(b)"]),
    "balls": ("exp(pi) > pi^exp(1)", "exp(pi) < pi^exp(1)", []),
    "cosine": ("1 + cos(x) >= 0", "1 + cos(x) > 0", []),
}


def holds_at(text, point):
    """Independently of episym's arithmetic, to 100 digits."""
    gaps = [(sp.N((r.lhs - r.rhs).subs(point), 100, chop=1e-90), r.op) for r in parse_relations(text)]
    return all(bool(sp.Rel(gap, 0, op)) if op != "==" else gap == 0 for gap, op in gaps)


@pytest.mark.parametrize(("true", "false", "given"), LADDER.values(), ids=LADDER)
def test_the_true_statement_is_proved_and_the_false_one_refuted(true, false, given):
    assert episym.prove(true, given, budget=60).verdict == "proved"
    verdict = episym.prove(false, given, budget=60)
    assert verdict.verdict == "refuted"
    assert all(holds_at(text, verdict.witness) for text in given)
    assert not holds_at(false, verdict.witness)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (["x < 1", "x > 3"], "contradiction"),
        (["x^2 + y^2 < 1", "x + y > 2"], "vacuous"),
        (["x^2 + 1 == 0"], "contradiction"),
    ],
)
def test_contradictory_hypotheses_prove_nothing(given, reason):
    verdict = episym.prove("x > 2", given)
    assert (verdict.verdict, verdict.reason) == ("undecided", reason)


def test_the_range_of_a_symbol_follows_its_declaration():
    plain, real = sp.Symbol("x"), sp.Symbol("x", real=True)
    assert episym.prove(plain**3 + plain > 0).verdict == "proved"
    assert episym.prove(real**3 + real > 0).witness[real] <= 0
    assert episym.prove("x^3 < 0", given="x < 0").verdict == "proved"


@pytest.mark.parametrize("seed", range(20))
def test_no_random_polynomial_is_wrongly_decided(seed):
    rng, symbols = random.Random(seed), sp.symbols("x y z")
    monomials = [sp.Mul(*(s ** rng.randint(0, 2) for s in symbols)) for _ in range(5)]
    poly = sp.expand((monomials[0] - monomials[1]) ** 2 + sum(rng.choice([-1, 1, 2]) * m for m in monomials[2:]))
    text = f"{poly} >= 0"
    verdict = episym.prove(text, ["x < 2"], budget=1)
    if verdict.verdict == "refuted":
        assert not holds_at(text, verdict.witness)
    elif verdict.verdict == "proved":
        points = ([rng.uniform(0, 2), 10 ** rng.uniform(-2, 2), 10 ** rng.uniform(-2, 2)] for _ in range(2000))
        value = sp.lambdify(symbols, poly)
        assert min(value(*point) for point in points) >= -1e-9
