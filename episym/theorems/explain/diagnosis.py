"""The correct formula for a refuted equality, and the single change that explains the difference.

Floating point only proposes. Each correction and each cause is offered once it has been verified exactly, as a rule
by proving the amended claim.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from episym.algebra import balls, budget, matrices
from episym.algebra.fraction import Frac
from episym.claims.splits import characteristic
from episym.kernel.figures import last_digit
from episym.kernel.steps import Sign
from episym.model.text import to_text
from episym.prover.verdict import Discrepancy
from episym.structure.context import relation
from episym.structure.study import Study
from episym.theorems.explain.corrections import Corrector, size
from episym.theorems.explain.edits import Editor
from episym.theorems.explain.failed_claim import R0, FailedClaim, agree, optional

Amend = Callable[[Sequence[str]], dict[str, Any]]

_TRIED_EDITS = 4


def diagnose(failed: FailedClaim, found: Discrepancy) -> Discrepancy:
    """`found` with as much of its correction and cause as the budget allows."""
    label, *rest = getattr(failed.outcome.goal, "label", None) or ("",)
    method = _METHODS.get(rest[0][0] if label == "equal" and rest[0][0] in _METHODS else label)
    with optional():
        for found in method(_Diagnosis(failed, found)) if method else ():  # noqa: B007, B020
            pass
    return found


def _flat(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [text for part in value for text in _flat(part)]


def _shaped(value: Any, texts: Iterator[str]) -> Any:
    return next(texts) if isinstance(value, str) else [_shaped(part, texts) for part in value]


def _figure(z: complex) -> tuple[str, sp.Expr]:
    """A number rounded to six digits, as a claim would print it and as an expression."""
    real, imaginary = (f"{part:.5e}" if abs(part) > 1e-12 * abs(z) else "" for part in (z.real, abs(z.imag)))
    side = "-" if z.imag < 0 else "+"
    value = sp.Float(real or 0, 6) + sp.Float(side + (imaginary or "0"), 6) * sp.I
    return real + (f"{side}{imaginary}j" if imaginary else "") or "0", value


class _Diagnosis:
    """Each method yields ever fuller discrepancies, so that running out of time keeps what was found."""

    def __init__(self, failed: FailedClaim, found: Discrepancy) -> None:
        self.failed, self.found, self.corrector = failed, found, Corrector(failed)
        self.claim, self.system, self.ring = failed.claim, failed.system, failed.ring

    def _note(self, details: Mapping[str, Any] | None = None, **changes: Any) -> Discrepancy:
        self.found = replace(self.found, details={**self.found.details, **(details or {})}, **changes)
        return self.found

    def _proves(self, changes: Mapping[str, Any]) -> bool:
        if changes.get("kind") == "equilibrium" and not any(map(last_digit, changes["at"].values())):
            with optional(0.5):
                if self.corrector.annuls_field([*map(self.system.parse, changes["at"].values())]):
                    return True
        return self.failed.proves(**changes)

    def _in_value(self, texts: Sequence[str]) -> dict[str, Any]:
        return {"value": _shaped(self.claim["value"], iter(texts))}

    def values(self) -> Iterator[Discrepancy]:
        """A formula, or a list or matrix of them, whose goals have the label "equal"."""
        texts, goals = _flat(self.claim["value"]), [goal for goal, _ in self.failed.meaning.goals]
        labels = [*dict.fromkeys(g.label for g in goals if isinstance(g, Sign) and g.label[:1] == ("equal",))]
        labels = labels[-len(texts) :]
        without = [R0] if self.found.what == "r0" else []
        amended, outcome = list(texts), self.failed.outcome
        if not isinstance(outcome.goal, Sign) or outcome.goal.label not in labels or len(labels) != len(texts):
            return
        first, correct = labels.index(outcome.goal.label), {}
        while outcome.point is not None and outcome.verdict == "refuted":
            failing = {g.label for g in goals if isinstance(g, Sign) and g.fails(outcome.point)}
            if not (wrong := [k for k, label in enumerate(labels) if label in failing and k not in correct]):
                return
            for k in wrong:
                correct[k] = self.corrector.write(self.corrector.place(labels[k][3]), without)
                amended[k] = to_text(correct[k])
            outcome = self.failed.decide(**self._in_value(amended))
        if outcome.verdict == "proved":
            offset = int(self.found.what == "entry")
            entries = {tuple(i + offset for i in labels[k][1][1:]): correct[k] for k in sorted(correct) if texts[1:]}
            yield self._note({"entries": entries} if entries else {}, correct=correct[first])
        if (cause := self._whole_cause(labels[first][2:], len(correct))) is not None:
            yield self._note(cause=cause)
        elif outcome.verdict == "proved":
            amended[first] = texts[first]
            yield from self._slip(amended, [first], labels[first][3], self._in_value, shown=True)

    def _whole_cause(self, sides: Sequence[Frac], wrong: int) -> str | None:
        with optional(0.5):
            if self.found.what == "r0":
                return self._r0_cause(*sides)
            if self.found.what == "entry" and wrong > 1:
                places = self.found.details.get("entries", {})
                mirrored = all(i != j and (j, i) in places for i, j in places)
                if mirrored and self.failed.proves(value=[*map(list, zip(*self.claim["value"], strict=True))]):
                    return "transposed"
        return None

    def _r0_cause(self, stated: Frac, truth: Frac) -> str | None:
        failed, text = self.failed, f"({self.claim['value']})"
        if last_digit(self.claim["value"]) is not None:
            return None
        r0 = "R0" if failed.has_r0 else f"({to_text(failed.context.expr(truth))})"
        needed = [(failed.problem.apart(f), mask) for f, mask in failed.problem.threshold.conditions]
        given = [*self.claim.get("given", ()), *(str(relation(failed.context, fact)) for fact in needed)]

        def holds(statement: str, *more: str) -> bool:
            return failed.proves(kind="holds", value=statement, given=[*given, *more])

        value, true = map(failed.generic.cloud.value, (stated, truth))
        if agree(value, true**2) and holds(f"{text} == {r0}^2"):
            return "r0-square"
        if agree(value**2, true) and holds(f"{text}^2 == {r0}") and holds(f"{text} >= 0"):
            return "r0-root"
        if ((value - 1) * (true - 1) < 0).any():
            return None
        if self._counts_a_transfer(stated):
            return "r0-transfer"

        def rootless(f: Frac, written: str) -> str:
            """With a conjugate g < 1, f is on the same side of 1 as 1 + (f - 1)(1 - g), which has no square root."""
            roots = [s for s in f.slots if self.ring.kind(s) == "radical" and self.ring.atoms[s].index == 2]
            if len(roots) == 1 and roots[0] not in f.bottom.slots:
                conjugate = f.substitute({roots[0]: -Frac.variable(roots[0])})
                with optional(0.3):
                    if holds(f"{to_text(failed.context.expr(conjugate))} < 1"):
                        return to_text(failed.context.expr(self.ring.reduce((f - 1) * (1 - conjugate) + 1)))
            return written

        ours, theirs = rootless(stated, text), rootless(truth, r0)
        same = all(holds(f"{ours} {op} 1", f"{theirs} {op} 1") for op in ("==", ">", "<"))
        return "r0-same-threshold" if same else None

    def _counts_a_transfer(self, stated: Frac) -> bool:
        """Whether the value is an eigenvalue of F V^-1 once the transfers into one state, or all of them, are in F."""
        failed, place = self.failed, self.corrector.place
        transfers = failed.context.structure.transfers if isinstance(failed.context, Study) else []
        by_state = ([t for t in transfers if t[0] == i] for i in sorted({i for i, _ in transfers}))
        for moved in (*([t] for t in transfers), *(some for some in (*by_state, transfers) if len(some) > 1)):
            with optional(0.2):
                matrix = matrices.apply(place, characteristic(failed.problem, moved, self.ring.unfold(stated)))
                if stated and self.ring.is_zero(matrices.determinant(matrix)):
                    return True
        return False

    def sides(self) -> Iterator[Discrepancy]:
        """An equality in `holds`. The side in doubt is a rounded figure, or else the right one unless it is a name."""
        relations = self.system.relations(self.claim["value"])
        if len(relations) != 1 or relations[0].op != "==":
            return
        other, text = self.claim["value"].split("==")
        if last_digit(text) is None and (last_digit(other) or (relations[0].rhs.is_Symbol and relations[0].lhs.args)):
            other, text = text, other

        def amend(texts: Sequence[str]) -> dict[str, Any]:
            return {"value": f"({other}) == {texts[0]}"}

        quantity = self.system.parse(other)
        truth = self.corrector.place(self.failed.read(quantity))
        with optional(0.4):
            correct = self.corrector.write(truth, [quantity] if quantity.is_Symbol else [])
            restated = correct.atoms(sp.Function) and correct.free_symbols == quantity.free_symbols
            if correct != quantity and not restated and self.failed.proves(**amend([to_text(correct)])):
                self._note(correct=correct)
        yield self.found
        yield from self._slip([text.strip()], [0], truth, amend, shown=True)

    def _slip(
        self, texts: list[str], wrong: list[int], truth: Frac, amend: Amend, *, shown: bool = False
    ) -> Iterator[Discrepancy]:
        """One change that mends all the `wrong` texts, and makes the first of them `truth`.

        With `shown`, the mended formula becomes the correction unless it is much longer.
        """
        printed, truth = [self.system.parse(texts[k]) for k in wrong], self.corrector.place(truth)
        if printed[0].is_number and printed[0] and (self.ring.is_number(truth) or last_digit(texts[wrong[0]])):
            yield from self._number_slip(texts, wrong, [truth], amend)
            return
        for _, edit in zip(range(_TRIED_EDITS), Editor(self.corrector, printed[0], truth).edits(), strict=False):
            mended = dict(zip(wrong, [edit.result, *map(edit.apply, printed[1:])], strict=True))
            if any(expr.has(sp.zoo, sp.nan) for expr in mended.values()):
                continue
            if self._proves(amend([to_text(mended[k]) if k in mended else t for k, t in enumerate(texts)])):
                known = self.found.correct
                if shown and (known is None or size(edit.result) <= size(known) + 2):
                    self._note(correct=edit.result)
                    if self.found.where in (entries := self.found.details.get("entries", {})):
                        self._note({"entries": {**entries, self.found.where: edit.result}})
                if isinstance(known, Mapping):
                    forms = [mended.get(k, value) for k, value in enumerate(known.values())]
                    if sum(map(size, forms)) < sum(map(size, known.values())):
                        self._note(correct=dict(zip(known, forms, strict=True)))
                yield self._note(edit.details, cause=edit.cause)
                return

    def _number_slip(
        self, texts: list[str], wrong: list[int], truths: Sequence[Frac | complex], amend: Amend
    ) -> Iterator[Discrepancy]:
        """A printed number has the wrong sign, or all the wrong ones are a few units of their last digits out."""
        printed = [self.system.parse(texts[k]) for k in wrong]
        flipped = {k: _negated(texts[k], value) for k, value in zip(wrong, printed, strict=True)}
        if len({*printed}) == 1 and self.failed.proves(**amend([flipped.get(k, t) for k, t in enumerate(texts)])):
            rounded = last_digit(texts[wrong[0]]) is not None
            yield self._note(
                {"term": sp.Float(texts[wrong[0]].replace("−", "-").replace(" ", ""), "") if rounded else printed[0]},
                cause="sign",
            )
        elif len(truths) == len(wrong) and all(map(self._is_near, (texts[k] for k in wrong), truths)):
            yield self._note(cause="rounding")

    def _is_near(self, text: str, truth: Frac | complex) -> bool:
        printed, digit = self.system.parse(text), _unit(text)
        if not printed.is_number or (isinstance(truth, Frac) and not self.ring.is_number(truth)):
            return False
        true = balls.approximate(self.ring, truth) if isinstance(truth, Frac) else truth
        allowed = 1e-3 * abs(true) if not digit else min(10 * digit, 0.02 * abs(true))
        return abs(complex(printed) - true) <= allowed

    def _is_same(self, text: str, value: sp.Expr) -> bool:
        if _unit(text) or value.has(sp.Float):
            error = self._number(text) - self._number(to_text(value))
            allowed = _unit(text) or 1e-5 * abs(self._number(text))
            return abs(error.real) <= allowed and abs(error.imag) <= allowed
        gap = self.failed.read(self.system.parse(text)) - self.failed.read(value)
        return self.ring.is_zero(self.corrector.place(gap))

    def eigenvalues(self) -> Iterator[Discrepancy]:
        texts, point = list(self.claim["value"]), self.failed.outcome.point
        assert point is not None
        numbers = [[balls.approximate(self.ring, point.pull(f)).real for f in row] for row in self.system.jacobian]
        spectrum = sorted(map(complex, np.linalg.eigvals(numbers)), key=lambda z: (-z.real, -z.imag))
        yield self._note(eigenvalues=tuple(spectrum))
        options = [[*map(_figure, spectrum)]] if {*self.system.parameters} <= {*self.claim.get("values", ())} else []
        with optional(0.5):
            if (exact := self.corrector.eigenvalues()) is not None:
                rounded = self.found.what == "rounded-eigenvalues"
                options.insert(len(options) * rounded, [(to_text(value), value) for value in exact])
        true = next(([v for _, v in o] for o in options if self.failed.proves(value=[t for t, _ in o])), None)
        if true is None:
            return
        yield self._note(correct=tuple(true))
        wrong = []
        for k, text in enumerate(texts):
            if (same := next((value for value in true if self._is_same(text, value)), None)) is None:
                wrong.append(k)
            else:
                true.remove(same)
        yield self._note({"positions": tuple(k + 1 for k in wrong)})
        if wrong and true[0].has(sp.Float):
            nearest = [min(map(complex, true), key=lambda z: abs(z - self._number(texts[k]))) for k in wrong]
            yield from self._number_slip(texts, wrong, nearest, self._in_value)
            return
        for value in dict.fromkeys(true):
            if not self.found.cause:
                yield from self._slip(texts, wrong, self.failed.read(value), self._in_value)

    def _number(self, text: str) -> complex:
        f = self.corrector.place(self.failed.read(self.system.parse(text)))
        return balls.approximate(self.ring, f) if self.ring.is_number(f) else math.nan

    def _equilibria(self, texts: list[str]) -> Iterator[list[tuple[str, sp.Expr]]]:
        """True points, as texts and as expressions, those most like the stated one first."""
        stated, sample = [*map(self.system.parse, texts)], self.failed.generic
        rounded = any(map(last_digit, texts))

        def distance(point: Sequence[sp.Expr]) -> float:
            pairs = [(sample(a), float(b) if b.is_number else sample(b)) for a, b in zip(stated, point, strict=True)]
            return float(np.nansum([np.mean(np.abs(a - b) / (np.abs(a) + np.abs(b))) for a, b in pairs]))

        numerical: list[list[tuple[str, sp.Expr]]] = []
        with optional(0.5):
            for point in self.corrector.numerical_points():
                exact = None if rounded or not point.exact else [(to_text(x), x) for x in point.exact.values()]
                numerical.append(exact or [*map(_figure, point.state.values())])
        yield from sorted(numerical, key=lambda point: distance([value for _, value in point]))[:1]
        symbolic: list[list[sp.Expr]] = []
        with optional(0.35):
            symbolic += self.corrector.symbolic_points(endemic=any(stated[i] for i in self.failed.context.infected))
        for values in sorted(symbolic, key=distance)[:2]:
            yield [(to_text(value), value) for value in values]

    def equilibrium(self) -> Iterator[Discrepancy]:
        if not isinstance(self.claim.get("at"), Mapping):
            return
        texts, states = [self.claim["at"][state] for state in self.system.states], self.system.states

        def amend(changed: Sequence[str]) -> dict[str, Any]:
            return {"kind": "equilibrium", "at": dict(zip(states, changed, strict=True))}

        for point in self._equilibria(texts):
            budget.check()
            if self._proves(amend([text for text, _ in point])):
                break
        else:
            return
        true = [value for _, value in point]
        wrong = [k for k, text in enumerate(texts) if not self._is_same(text, true[k])]
        details = {"coordinates": tuple(sp.Symbol(states[k]) for k in wrong)}
        yield self._note(details, correct=dict(zip(map(sp.Symbol, states), true, strict=True)))
        if wrong and any(value.has(sp.Float) for value in true):
            yield from self._number_slip(texts, wrong, [complex(true[k]) for k in wrong], amend)
        elif wrong:
            wrong.sort(key=lambda k: size(self.system.parse(texts[k])))
            yield from self._slip(texts, wrong, self.failed.read(true[wrong[0]]), amend)


def _unit(text: str) -> float:
    """One unit of the last digit of a rounded real or complex figure; zero for any other text."""
    parts = [part for part in re.split(r"(?<![eE])[+\-−]", text.strip().removesuffix("j")) if part.strip()]
    digits = [float(last_digit(part) or 0) for part in parts]
    plain = len(parts) <= 1 + text.strip().endswith("j") and not re.search(r"[^\d\s.eEj+\-−]", text)
    return max(digits, default=0.0) if plain else 0.0


def _negated(text: str, value: sp.Expr) -> str:
    """The opposite number, which stays a rounded figure if it was one."""
    if last_digit(text) is None:
        return to_text(-value)
    return ("-" if value > 0 else "") + text.strip().lstrip("+-−")


# By the label of the broken goal, or for "equal" by what is compared. Any other "equal" is a value of the claim.
_METHODS: dict[str, Callable[[_Diagnosis], Iterator[Discrepancy]]] = {
    "equal": _Diagnosis.values,
    "sides": _Diagnosis.sides,
    "relation": _Diagnosis.sides,
    "spectrum": _Diagnosis.eigenvalues,
    "rounded-eigenvalues": _Diagnosis.eigenvalues,
    "equilibrium": _Diagnosis.equilibrium,
    "rounded-equilibrium": _Diagnosis.equilibrium,
}
