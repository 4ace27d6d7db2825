"""The infected states, the split and R0 come from the equations, and not from how they are written.

EPISYM_REWRITINGS=all runs every bundled, published and shared model and 150 random ones.
"""

import importlib.util
import os
import random
from pathlib import Path

import pytest
import sympy as sp

import episym
from episym.algebra.fraction import total
from episym.analysis.r0.next_generation import without_formula
from episym.errors import BudgetError
from episym.model.text import to_text
from episym.structure.implied_compartments import implied_compartments
from episym.structure.study import study

TESTS = Path(__file__).parents[1]
_spec = importlib.util.spec_from_file_location("generator", TESTS / "soundness" / "generator.py")
generator = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(generator)


def model(equations, **options):
    return episym.Model(dict(part.split(" = ") for part in equations.split("; ")), **options)


def each_term(f, act):
    return f if f.has(sp.Piecewise) else act(f)


WRITINGS = {
    "expanded": lambda f, states: sp.expand_mul(f),
    "one fraction": lambda f, states: each_term(f, sp.together),
    "by state": lambda f, states: sp.collect(sp.expand_mul(f), states),
}


def rewritten(original, writing, seed=0):
    """Without definitions, with other names in another order, and the new name of each symbol."""
    rng, old = random.Random(seed), [*original.states, *original.parameters]
    names = dict(zip(old, (sp.Symbol(f"z{k}") for k in rng.sample(range(100, 999), len(old))), strict=True))
    states = rng.sample(original.states, len(original.states))

    def moved(expr):
        return original.expand(expr).xreplace(names)

    def table(entries):
        return {names[key]: moved(value) for key, value in (entries or {}).items()} or None

    equations = {names[x]: WRITINGS[writing](moved(original.equations[x]), [names[y] for y in states]) for x in states}
    used = sp.Tuple(*equations, *equations.values()).free_symbols
    tables = {key: table(getattr(original, key)) for key in ("new_infections", "disease_free", "initial", "values")}
    assume = [f"{to_text(moved(r.lhs))} {r.op} {to_text(moved(r.rhs))}" for r in original.assumptions]
    used = used.union(*(moved(r.lhs - r.rhs).free_symbols for r in original.assumptions))
    used = used.union(*(f.free_symbols for key in ("disease_free", "initial") for f in (tables[key] or {}).values()))
    tables["values"] = {key: value for key, value in (tables["values"] or {}).items() if key in used}
    infected = original.infected and [names[x] for x in original.infected]
    options = {key: value for key, value in tables.items() if value}
    return episym.Model(equations, assume=assume, infected=infected, functions=original.functions, **options), names


def numbers(exprs, point):
    """Values at a point, with an unspecified function as x/(1 + x)."""
    x, found = sp.Symbol("x"), []
    for expr in exprs:
        calls = {
            f: (x / (1 + x)).diff(x, f.order).subs(x, f.args[0])
            for f in expr.atoms(sp.Function)
            if hasattr(f, "base_name")
        }
        found.append(complex(expr.xreplace(calls).xreplace(point)))
    return found


def findings(declared, names):
    """The infected states, the new infections of each and R0, at one point, in the original names."""
    rng, back = random.Random(1), {new: old for old, new in names.items()}
    point = {new: sp.Rational(rng.randint(100, 300), 1000) for new in (*names.values(), declared.time)}
    result = episym.r0(declared, budget=20)
    terms = result.next_generation.terms if result.next_generation else ()
    infected = sorted(episym.infected_states(declared), key=lambda x: str(back[x]))
    new = [declared.expand(sp.Add(*(t.expr for t in terms if t.new and t.state == x))) for x in infected]
    value = [result.expr] if result.expr is not None else [sp.Float(result.value or 0)]
    return ([back[x] for x in infected], result.verdict, result.reason), numbers([*new, *value], point)


def check_rewritings(original):
    summary, values = findings(original, {x: x for x in (*original.states, *original.parameters)})
    for seed, writing in enumerate(WRITINGS):
        other = findings(*rewritten(original, writing, seed))
        assert other[0] == summary, writing
        assert other[1] == pytest.approx(values, rel=1e-6, nan_ok=True), writing


HOSTS = "S = A - mu*S"
KINDS = {  # the equations, the infected states and R0, derived by hand
    "control": (f"{HOSTS} - (1 - u)*b*S*I; I = (1 - u)*b*S*I - g*I", "I", "(1 - u)*b*A/(mu*g)"),
    "net contact rate": (f"{HOSTS} - (b - c)*S*I; I = ((b - c)*S - g)*I", "I", "(b - c)*A/(mu*g)"),
    "standard": (f"{HOSTS} - b*S*I/(S + I) + g*I; I = b*S*I/(S + I) - (g + mu)*I", "I", "b/(g + mu)"),
    "standard, numbers": ("S = 1 - S/10 - S*I/(5*(S + I)) + I/2; I = S*I/(5*(S + I)) - 3*I/5", "I", "1/3"),
    "saturated, numbers": ("S = 1 - S - 3*S*I/(1 + 2*I); I = 3*S*I/(1 + 2*I) - I - 4*I/(1 + 5*I)", "I", "3/5"),
    "equal stages": (
        f"{HOSTS} - b*S*J/(S + E + I + J); E = b*S*J/(S + E + I + J) - k*E; I = k*(E - I); J = k*(I - J)",
        "E I J",
        "b/k",
    ),
    "implied": ("I = b*(N - I)*I - g*I", "I", "b*N/g"),
    "implied, in shares": ("E = b*(1 - E - I/K)*I - k*E; I = k*E - g*I", "E I", "b/g"),
    "implied, with a total": ("N = A - mu*N - d*I; I = b*(N - I)*I/N - (g + d)*I", "I", "b/(g + d)"),
    "implied, vaccinated": (
        "I = b*(N - I - (1 - s)*V)*I/N - g*I; V = f*(N - I - V) - s*b*V*I/N - w*V",
        "I",
        "b*(w + s*f)/(g*(f + w))",
    ),
    "Ross, numbers": ("x = 2*y*(1 - x) - x/2; y = x*(1 - y)/10 - 3*y", "x y", "sqrt(2/15)"),
    "unequal vectors": (
        f"{HOSTS} - a*S*W; I = c*a*S*W - g*I; U = B - m*U - h*U*I; W = e*U*I - m*W",
        "I W",
        "sqrt(c*a*A*e*B/(mu*g*m^2))",
    ),
    "driven progression": (
        f"{HOSTS} - b*S*I; E = b*S*I - (k + c*S)*E; I = (k + c*S)*E - g*I",
        "E I",
        "b*A/(mu*g)",
    ),
    "driven, with losses": (
        f"{HOSTS} - b*S*I; E = b*S*I - (k + c*S)*E; I = (k + e*S)*E - g*I",
        "E I",
        "b*A*(k*mu + e*A)/(mu*g*(k*mu + c*A))",
    ),
    "crowding": (
        "S = (a - d)*S*(1 - (S + I)/K) - b*S*I; I = b*S*I - (g + (a - d)*(S + I)/K)*I",
        "I",
        "b*K/(g + a - d)",
    ),
    "awareness": (f"{HOSTS} - b*S*I*(1 - c*M); I = b*S*I*(1 - c*M) - g*I; M = 1 - M", "I", "b*(1 - c)*A/(mu*g)"),
    "escape": (f"{HOSTS} - b*S*(1 - exp(-a*I)); I = b*S*(1 - exp(-a*I)) - g*I", "I", "a*b*A/(mu*g)"),
    "seasons": (f"{HOSTS} - (b - c*cos(t))*S*I; I = (b - c*cos(t))*S*I - (g - h*sin(t))*I", "I", "b*A/(mu*g)"),
    "births": (f"{HOSTS} - b*S*I; I = b*S*I - (1 - q)*mu*I - g*I", "I", "(b*A/mu + q*mu)/(g + mu)"),
    "net loss": (f"{HOSTS} - b*S*I; I = b*S*I + c*I - g*I - mu*I", "I", "b*A/(mu*(g + mu - c))"),
    "failed cure": (f"{HOSTS} - b*S*I; I = b*S*I - (1 - q)*g*I; R = (1 - q)*g*I - mu*R", "I", "b*A/(mu*(1 - q)*g)"),
    "travel": (
        f"{HOSTS} - b*S*I; I = b*S*I - g*I + m*(J - I); J = m*(I - J) - g*J",
        "I J",
        "b*A*(g + m)/(mu*g*(g + 2*m))",
    ),
    "a counter": (f"{HOSTS} - b*S*I; E = b*S*I - k*E; I = k*E - g*I; C = k*E", "E I", None),
    "caution": (
        f"{HOSTS} - b*S*I - c*S*I + w*P; P = c*S*I - w*P - e*P*I; I = b*S*I + e*P*I - g*I",
        "I",
        "b*A/(mu*g)",
    ),
    "sick predators": (
        "X = r*X*(1 - X/K) - a*X*S; S = e*a*X*S - b*S*I - m*S; I = b*S*I - g*I",
        "I",
        None,
    ),
    "a strain with an efficacy": (
        f"{HOSTS} - b*S*I - c*S*J; I = b*S*I - g*I; J = e*c*S*J - h*J",
        "I J",
        None,
    ),
    "implied, two strains": ("I = b*(1 - I - J)*I - g*I; J = c*(1 - I - J)*J - h*J", "I J", "max(b/g, c/h)"),
    "implied, two entries": (
        "A = p*b*(1 - A - I)*(I + e*A) - h*A; I = (1 - p)*b*(1 - A - I)*(I + e*A) - g*I",
        "A I",
        "b*(p*e/h + (1 - p)/g)",
    ),
    "implied, groups in numbers": ("x = (1 - x)*(2*x + 4*y) - x; y = (1 - y)*(4*x + 2*y) - y", "x y", "6"),
    "inhibited shedding": (
        f"{HOSTS} - b*S*V; I = b*S*V - d*I; V = p*I/(1 + e*F) - c*V; F = q*I - z*F",
        "I V",
        "b*A*p/(mu*c*d)",
    ),
    "shedding per head": (f"{HOSTS} - b*S*W; I = b*S*W - g*I; W = x*I/(S + I) - d*W", "I W", "b*x/(g*d)"),
    "shedding in the rain": (
        f"{HOSTS} - b*S*W; I = b*S*W - g*I; W = x*I*Z - d*W; Z = r - Z",
        "I W",
        "b*A*x*r/(mu*g*d)",
    ),
    "beds": (
        f"{HOSTS} - b*S*(I + e*T); I = b*S*(I + e*T) - c*I*B - g*I; T = c*I*B - h*T; B = h*T - c*I*B + a - z*B",
        "I T",
        "b*A*(1 + e*c*a/(z*h))/(mu*(g + c*a/z))",
    ),
    "absorbed virus": (
        f"{HOSTS} - b*S*V - a*S*I; I = b*S*V + a*S*I - d*I; V = p*I - c*V - b*S*V",
        "I V",
        "A*(a + b*p/(c + b*A/mu))/(mu*d)",
    ),
    "lumped exit rates": (f"{HOSTS} - b*S*I; I = b*S*I - u*I + w*R; R = g*I - v*R", "I R", None),
}
ASSUME = {"net loss": ["c < g + mu"], "seasons": ["c < b"], "crowding": ["d < a"], "implied, vaccinated": ["s < 1"]}
ASSUME |= {"a strain with an efficacy": ["e < 1"]}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_term_gives_the_textbook_r0_however_it_is_written(name):
    equations, infected, formula = KINDS[name]
    original = model(equations, assume=ASSUME.get(name, []))
    point = {p: sp.Rational(k + 2, 17) for k, p in enumerate(sorted(original.parameters, key=str))}
    for declared, names in [
        (original, {x: x for x in (*original.states, *point)}),
        *(rewritten(original, w) for w in WRITINGS),
    ]:
        assert {*episym.infected_states(declared)} == {names[sp.Symbol(x)] for x in infected.split()}
        if formula:
            found = episym.r0(declared).expr.xreplace({names[p]: value for p, value in point.items()})
            assert complex(found) == pytest.approx(complex(original.read(formula).xreplace(point)))


@pytest.mark.parametrize("name", KINDS)
def test_the_flows_add_up_to_the_equations(name):
    current = study(model(KINDS[name][0]))
    flows = current.structure.flows
    for i, rate in enumerate(current.system.field):
        assert total(f.rate for f in flows if f.target == i) - total(f.rate for f in flows if f.source == i) == rate


def test_a_common_denominator_does_not_merge_flows():
    current = study(
        model("S = (A*(S + I) - m*S*(S + I) - (1 - u)*b*S*I)/(S + I); I = I*((1 - u)*b*S - g*S - g*I)/(S + I)")
    )
    expected = {(None, 0): "A", (0, None): "m*S", (0, 1): "(1 - u)*b*S*I/(S + I)", (1, None): "g*I"}
    assert {(f.source, f.target): f.rate for f in current.structure.flows} == {
        ends: current.frac(current.model.read(rate)) for ends, rate in expected.items()
    }


@pytest.mark.parametrize("name", [name for name in KINDS if KINDS[name][2] and name != "seasons"])
def test_the_route_for_large_models_follows_the_same_rule(name):
    equations, _, formula = KINDS[name]
    original = model(equations, assume=ASSUME[name] if name == "net loss" else [])
    values = {p: sp.Rational(20 - k, 23) for k, p in enumerate(sorted(original.parameters, key=str))}
    declared = rewritten(original.with_values(values), "one fraction")[0]
    found = without_formula(declared, BudgetError("size", "too large"))[0]
    assert found.value == pytest.approx(float(original.read(formula).xreplace(values)))


def test_an_implied_compartment_is_found_without_its_bracket():
    for equations in ("I = b*N*I - b*I^2 - b*R*I - g*I; R = g*I - w*R", "S = w*N - w*S - w*I - b*S*I; I = b*S*I - g*I"):
        current = study(model(equations))
        walls = {current.expr(wall) for wall in implied_compartments(current)}
        assert walls == {current.model.read("N - " + " - ".join(map(str, current.model.states)))}


def test_numbers_alone_give_r0_or_ask_for_the_split():
    assert episym.r0(model("E = 2*I - 0.3*E; I = 0.3*E - 0.99*I", infected=["E", "I"])).value == pytest.approx(2 / 0.99)
    for equations in ("E = 0.5*I - 0.3*E; I = 0.3*E - 0.99*I", "I = 2*I*(1 - I) - I/2"):
        found = episym.r0(model(equations, infected=[part[0] for part in equations.split("; ")]))
        assert (found.verdict, found.reason) == ("undecided", "ambiguous")
        assert "new_infections" in found.message
    assert episym.r0(model("I = 2*I*(1 - I) - I/2", new_infections={"I": "2*I*(1 - I)"})).value == 4


@pytest.mark.parametrize(
    ("name", "assume", "values", "expected"),
    [
        ("sick predators", ["e*a*K > m"], {"r": 1, "K": 10, "a": 1, "e": 0.5, "m": 1, "b": 0.5, "g": 2}, 0.2),
        ("a strain with an efficacy", ["e < 1"], {"A": 1, "mu": 1, "b": 2, "c": 8, "e": 0.5, "g": 1, "h": 1}, 4),
        ("lumped exit rates", [], {"A": 10, "mu": 1, "b": 0.1, "u": 0.5, "w": 0.2, "g": 0.4, "v": 0.3}, 30 / 7),
    ],
)
def test_r0_at_values_however_it_is_written(name, assume, values, expected):
    original = model(KINDS[name][0], assume=assume, values=values)
    for declared in (original, rewritten(original, "expanded")[0]):
        assert episym.r0(declared).value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("equations", "infected", "expected"),
    [
        ("N = 5 - N - N*S; S = N*S - S - S*I/10; I = S*I/10 - 2*I", "I", 0.2),
        ("S = S*(1 - S/10) - S*I/2 - S*P; I = S*I/2 - 2*I - I*P; P = S*P + I*P - P", "I", 0.5 / 2.9),
        ("S = 1 - S - 2*S*I - b*S*J; I = 2*S*I - I; J = e*b*S*J - J", "I J", 4),
    ],
)
def test_a_state_that_may_be_a_consumer_or_an_infection_needs_the_key_infected(equations, infected, expected):
    values = {"b": 8, "e": 0.5} if "b" in equations else {}
    declared = model(equations, values=values)
    for found in (episym.r0(declared), without_formula(declared, BudgetError("size", "too large"))[0]):
        assert (found.verdict, found.value) == ("undecided", None)
        assert "`infected`" in found.message
    assert episym.r0(declared).reason == "ambiguous"
    assert episym.r0(model(equations, values=values, infected=infected.split())).value == pytest.approx(expected)


def test_deaths_in_a_model_of_proportions_are_not_taken_off_the_contact_rate():
    equation, claims = "i = b*(1 - i)*i - (n + a)*i + a*i^2", [{"kind": "r0", "value": "b/(n + a)"}]
    assert episym.r0(model(equation, assume=["b > a"])).reason == "ambiguous"
    assert [found.verdict for found in episym.verify(model(equation, assume=["b > a"]), claims)] == ["undecided"]
    declared = model(equation, new_infections={"i": "b*(1 - i)*i"})
    assert [found.verdict for found in episym.verify(declared, claims)] == ["proved"]


def test_infected_births_may_take_either_side_where_the_susceptibles_are_no_state():
    declared = model("I = b*(1 - I)*I + p*m*I - (g + m)*I", assume=["p < 1"])
    claims = [{"kind": "r0", "value": value} for value in ("(b + p*m)/(g + m)", "b/(g + m - p*m)", "b/(g + m)")]
    assert [found.verdict for found in episym.verify(declared, claims)] == ["proved", "proved", "refuted"]


def test_a_periodic_r0_is_the_same_number_however_the_term_time_is_written():
    beta = "piecewise(b if mod(t, 10) >= 7, 0)"
    values = {"A": 1, "mu": 1, "b": 3, "c": 1, "k": 2, "g": 1}
    writings = (f"(c + {beta})*S*I - k*E", f"I*(c*S + {beta}*S - E) + E*(I - k)")
    found = [
        episym.r0(episym.Model({"S": f"A - mu*S - (c + {beta})*S*I", "E": rate, "I": "k*E - g*I"}, values=values))
        for rate in writings
    ]
    assert [each.verdict for each in found] == ["numerical"] * 2
    assert found[0].value == pytest.approx(found[1].value, rel=1e-7)
    assert found[0].averaged == pytest.approx(1.9, rel=1e-7)


def test_exit_rates_get_their_names_without_brackets():
    split = episym.next_generation(model("S = A - S*(b*I + mu); I = I*(b*S - g - mu)"))
    assert [*split.names.values()] == [sp.Symbol("g") + sp.Symbol("mu")]


def _subjects():
    published = sorted((TESTS / "published").glob("*.toml"))
    if os.environ.get("EPISYM_REWRITINGS") != "all":
        some = ("gao", "esteva", "li-2001", "nowak-1996-virus-ctl", "tang", "tien")
        return ["vector_host", "two_city_one_way", *(p for p in published if p.name.startswith(some)), *range(8)]
    shared = sorted(p for name in ("papers", "cases") for p in (TESTS.parents[1] / "shared" / name).glob("*.toml"))
    bundled = sorted(p.stem for p in (Path(episym.__file__).parent / "catalog" / "models").glob("*.toml"))
    return [*bundled, *published, *(p for p in shared if p.stem not in bundled), *range(150)]


@pytest.mark.parametrize("subject", _subjects(), ids=lambda subject: getattr(subject, "stem", subject))
def test_rewriting_a_model_changes_nothing(subject):
    if isinstance(subject, int):
        case = generator.generate(subject)
        check_rewritings(episym.Model(case.equations, assume=case.assume, values=case.values).plain)
    else:
        check_rewritings(episym.load(subject).plain)


@pytest.mark.parametrize("seed", [8])
def test_rewriting_a_model_changes_no_verdict(seed):
    case = generator.generate(seed)
    original = episym.Model(case.equations, assume=case.assume).plain
    formula = episym.r0(original).expr
    for writing in WRITINGS:
        declared, names = rewritten(original, writing, seed)
        claims = [{"kind": "r0", "value": factor * formula.xreplace(names)} for factor in (1, 2)]
        assert [found.verdict for found in episym.verify(declared, claims)] == ["proved", "refuted"]


def test_a_burst_into_two_kinds_of_virus_is_shedding():
    rates = {"T": "L - b*T*V - m*T", "I": "b*T*V - d*I", "V": "(1 - q)*n*d*I - c*V", "W": "q*n*d*I - c*W"}
    claims = [{"kind": "r0", "value": f"((1 - q)*b*L*n/(m*c))^{power}"} for power in ("1", "(1/2)", "2")]
    found = episym.verify(episym.Model(rates, assume=["q < 1"]), claims)
    assert [verdict.verdict for verdict in found] == ["proved", "proved", "refuted"]
