"""Floating-point answers about a random model, from SymPy's lambdify, NumPy and SciPy alone."""

from functools import cached_property

import numpy as np
import sympy as sp
from scipy.integrate import odeint
from scipy.linalg import null_space
from scipy.optimize import brentq, root

HORIZON = 4000
SEVERAL = ("allee", "predator", "competitor", "harvest")  # at most one of their states with hosts is stable


def _terms(f):
    """The gains and losses, before any cancel."""
    return [part for term in sp.Add.make_args(f) for part in sp.Add.make_args(sp.expand_mul(term))]


class Oracle:
    """The infected states and the split are the generator's. With `vertical`, infected births are new infections."""

    def __init__(self, case, *, vertical=True):
        terms = {x: case.new[x] + (case.vertical.get(x, 0) if vertical else 0) for x in case.infected}
        self.case, self.rng = case, np.random.default_rng(case.seed)
        self.states, self.parameters = list(case.equations), list(case.ranges)
        self.infected = [i for i, x in enumerate(self.states) if x in terms]
        self.law = np.array([float(x in case.conserved) for x in self.states])
        field = list(case.equations.values())
        self.field = self.compile(field)
        self.gross = self.compile([sum(map(sp.Abs, _terms(f))) for f in field])
        self.jacobian = self.compile(sp.Matrix(field).jacobian(self.states))
        self.gains = self.compile(sp.Matrix([terms.get(x, 0) for x in self.states]).jacobian(self.states))

    def compile(self, exprs):
        function = sp.lambdify([self.states, self.parameters], exprs, "numpy", dummify=True, docstring_limit=0)
        return lambda x, p: np.array(function(x, p), dtype=float)

    def draw(self, decades):
        """Admissible parameters, which are often on a weak bound."""
        p = []
        for kind in self.case.ranges.values():
            edge = kind.startswith("weak") and self.rng.random() < 0.3
            if "share" in kind:
                p.append(self.rng.integers(2) if edge else self.rng.uniform(0.02, 0.98))
            else:
                p.append(0 if edge else 10 ** self.rng.uniform(-decades, decades))
        return Scene(self, np.array(p, dtype=float), 10 ** self.rng.uniform(-decades, decades))


class Scene:
    """The model at given parameters and, if the population is conserved, a given total."""

    def __init__(self, oracle, p, total):
        self.oracle, self.p, size = oracle, p, oracle.case.size
        self.total = total if size is None else p[oracle.parameters.index(size)]

    def moved(self, parameter, value):
        p = self.p.copy()
        p[self.oracle.parameters.index(parameter)] = value
        return Scene(self.oracle, p, self.total)

    def imbalance(self, x):
        return self.oracle.field(x, self.p) / (self.oracle.gross(x, self.p) + 1e-300)

    def is_equilibrium(self, x):
        return np.abs(self.imbalance(x)).max() < 1e-7

    def start(self, support, decades=1.0):
        x, law = support * 10 ** self.oracle.rng.uniform(-decades, decades, len(support)), self.oracle.law
        return np.where(law > 0, x * self.total / (law @ x), x) if law.any() else x

    def reached(self, support):
        """The states that become positive if these are."""
        trace = np.full(len(support), 1e-100)  # keeps totals from vanishing
        trace[self.oracle.infected] = 0
        for _ in support:
            support = support | (self.oracle.field(support + trace, self.p) > 1e-50)
        return support

    def newton(self, x):
        """A regular equilibrium with the same positive states, or None."""
        support, law = x > 0, self.oracle.law

        def point(y):
            z = np.zeros(len(x))
            z[support] = np.exp(np.clip(y, -60, 60))
            return z

        def residual(y):
            z = point(y)
            return np.append(self.imbalance(z), np.log(law @ z / self.total) if law.any() else 0)

        found = root(residual, np.log(x[support]), method="lm", options={"maxiter": 150, "xtol": 1e-14})
        if not np.abs(found.fun).max() < 1e-12 or np.abs(found.x).max() > 25:
            return None
        slopes = [(residual(found.x + step) - found.fun) / 1e-6 for step in 1e-6 * np.eye(len(found.x))]
        return point(found.x) if np.linalg.svd(slopes, compute_uv=False).min() > 1e-5 else None

    @cached_property
    def free(self):
        """The disease-free equilibrium that susceptible hosts reach, or None. Of several, it is the stable one."""
        oracle, case = self.oracle, self.oracle.case
        healthy = np.array([x not in case.infected for x in oracle.states])
        if case.features[0] not in SEVERAL:
            support = self.reached(np.array([x == case.susceptible for x in oracle.states])) & healthy
            return next((x for _ in range(5) if (x := self.newton(self.start(support, 2))) is not None), None)
        for living in ([case.susceptible], [case.susceptible, *case.rivals]):
            support = np.array([x in living for x in oracle.states])
            for x in (self.newton(self.start(support, 3)) for _ in range(20)):
                block = None if x is None else oracle.jacobian(x, self.p)[np.ix_(healthy, healthy)]
                if x is not None and np.linalg.eigvals(block).real.max() < 0:
                    return x
        return None

    @cached_property
    def equilibria(self):
        """Those with infection that a search from many starts finds."""
        found, oracle = [], self.oracle
        for attempt in range(10):
            support = np.ones(len(oracle.states), dtype=bool)
            if attempt > 5:
                support[oracle.infected] = False
                support[oracle.rng.choice(oracle.infected)] = True
            x = self.newton(self.start(self.reached(support), 2))
            if x is not None and not any(np.allclose(x, y, rtol=1e-5, atol=0) for y in found):
                found.append(x)
        return found

    @property
    def endemic(self):
        return [x for x in self.equilibria if (x[self.oracle.infected] > 0).all()]

    def growth(self, x):
        """The spectral bound within the level set of the total, relative to the size of the Jacobian."""
        basis, jacobian = null_space(self.oracle.law[None]), self.oracle.jacobian(x, self.p)
        return np.linalg.eigvals(basis.T @ jacobian @ basis).real.max() / (np.abs(jacobian).max() + 1e-300)

    def _block(self, matrix):
        return matrix(self.free, self.p)[np.ix_(self.oracle.infected, self.oracle.infected)]

    @cached_property
    def invasion(self):
        return np.linalg.eigvals(self._block(self.oracle.jacobian)).real.max()

    def radius(self, gains):
        F = self._block(gains)
        return np.abs(np.linalg.eigvals(F @ np.linalg.inv(F - self._block(self.oracle.jacobian)))).max()

    @cached_property
    def r0(self):
        return np.nan if self.free is None else self.radius(self.oracle.gains)

    def tuned(self, parameter, r0):
        """The scene at which a rate gives this R0, or None."""
        try:
            log = brentq(lambda u: self.moved(parameter, np.exp(u)).r0 - r0, -7, 7, xtol=1e-13)
        except (ValueError, RuntimeError):
            return None
        return self.moved(parameter, np.exp(log))

    def trajectory(self):
        """A positive solution at 400 times, or None if the integrator fails."""
        oracle, times = self.oracle, np.linspace(0, HORIZON, 400)
        x = self.start(np.ones(len(oracle.states)), 1.5)
        path, report = odeint(
            lambda x, _: oracle.field(x, self.p), x, times, rtol=1e-7, atol=1e-30, mxstep=2000, full_output=True
        )
        return path if "successful" in report["message"] and np.isfinite(path).all() else None

    def direction(self, parameter):
        """At R0 = 1: the side on which Newton's method finds equilibria with little infection, or None if unclear."""
        oracle, sides = self.oracle, set()
        value, rows = self.p[oracle.parameters.index(parameter)], oracle.infected
        null = null_space(np.vstack([oracle.jacobian(self.free, self.p), oracle.law]), rcond=1e-10)
        if null.shape[1] != 1 or abs(null[rows].sum()) < 1e-6:
            return None
        v = null[:, 0] / null[rows].sum()
        for size in np.array([1e-4, 1e-5]) * min(1, self.free[self.free > 0].min()) / np.abs(v).max():

            def residual(z, size=size):
                x, p = self.free + size * z[:-1], self.moved(parameter, value * (1 + size * z[-1])).p
                return [*oracle.field(x, p) / size, z[rows].sum() - 1, oracle.law @ z[:-1]]

            found = root(residual, np.append(v, 0), method="lm", options={"xtol": 1e-14, "eps": 1e-8})
            gap = self.moved(parameter, value * (1 + size * found.x[-1])).r0 - 1
            clear = abs(gap) > max(1e-10, 100 * np.abs(found.fun).max())
            sides.add(("forward" if gap > 0 else "backward") if clear else None)
        return sides.pop() if len(sides) == 1 else None
