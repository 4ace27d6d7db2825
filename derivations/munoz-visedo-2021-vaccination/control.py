"""Sections 4.5 and 5 of Muñoz Visedo (2021), derived from the equations and compared with the thesis's formulas.

Those are entered as they read in text extracted from the PDF, and extraction may be the cause of a difference.
The parameter values are for illustration: the thesis gives none.
"""

import sympy as sp

import episym
from episym.claims.decide import holds
from episym.structure.study import study

BUDGET = 120.0
NO_VACCINE = {"zeta": 0, "rho": 0}
# The thesis's R0s, R0v, vaccinated share T, and disease-free state with refusers.
RS = "(beta*(kappa*k5*k7 + eta*phi*kappa*k5 + eta*sigma*alpha*k3)/(k1*k3*k5*k7))"
RV = (
    "(beta*(1 - epsilon)*(nu1*theta1*kappa*k6*k8 + nu2*eta*theta1*kappa*theta3*phi*k6"
    " + nu2*eta*sigma1*theta5*alpha*k4)/(k2*k4*k6*k8))"
)
SHARE = "(rho*mu + zeta)/(mu + psi + zeta)"
SA = "((Pi*((1 - rho)*mu + psi) + mu*xi*zeta)/(mu*(mu + psi + zeta)))"
VA = "((Pi*(rho*mu + zeta) - mu*xi*zeta)/(mu*(mu + psi + zeta)))"
GAIN = f"(1 - {RV}/{RS})"


def agrees(model: episym.Model, derived: sp.Expr, printed: str) -> bool:
    """Whether the two are the same rational function, exactly."""
    exact = study(model)
    return exact.ring.is_zero(exact.frac(derived) - exact.frac(model.read(printed)))


def derive() -> tuple[dict[str, object], dict[str, bool]]:
    """The results, and whether each agrees with the thesis."""
    simple, refusers = episym.load("imperfect_vaccine_mass_action"), episym.load("vaccine_refusers")
    efficacy = episym.turning_point(simple, "zeta", "epsilon", budget=BUDGET)
    chi = episym.impact(simple, NO_VACCINE, budget=BUDGET)
    chi_a = episym.impact(refusers, NO_VACCINE, budget=BUDGET)
    # With xi = 0 the model of section 5 is that of section 4, so the baseline is its R0, and `loss` is chi_A - chi.
    refusal = episym.impact(refusers, {"xi": 0}, budget=BUDGET)
    loss = (refusal.baseline - episym.r0(refusers).expr) / chi_a.baseline
    results = {
        "Section 4.5, the critical efficacy": efficacy,
        "Section 4.5, the impact of the vaccine": chi,
        "Section 5, the impact with refusers": chi_a,
    }
    shift = f"-xi*zeta/(mu + psi + zeta)*{GAIN}"
    comparisons = {
        "Section 4.5, epsilon_c": agrees(simple, efficacy.expr, f"1 - {RS}*(1 - epsilon)/{RV}"),
        "Remark 4.2, vaccination helps above epsilon_c and harms below": efficacy.side == "above",
        "Section 4.5, R0 without vaccination": agrees(simple, chi.baseline, RS),
        "Section 4.5, chi": agrees(simple, chi.expr, f"{SHARE}*{GAIN}"),
        "Remark 4.3, chi can have either sign": chi.sign == "depends",
        "Equation 5.4, chi_A": agrees(refusers, chi_a.expr, f"{VA}/({SA} + {VA})*{GAIN}"),
        "Section 5, chi_A - chi": agrees(refusers, loss, shift),
        "added: chi_A - chi, divided by Pi/mu": agrees(refusers, loss, f"{shift}/(Pi/mu)"),
        "Remark 5.1, chi_A is a smaller, positive multiple of chi": agrees(
            refusers, chi_a.expr / (chi_a.expr - loss), "1 - mu*xi*zeta/(Pi*(rho*mu + zeta))"
        )
        and holds(study(refusers), "0 < 1 - mu*xi*zeta/(Pi*(rho*mu + zeta))").verdict == "proved",
    }
    return results, comparisons


def main() -> None:
    results, comparisons = derive()
    for title, result in results.items():
        print(f"{title}\n\n{result}\n")
    for title, same in comparisons.items():
        print(f"{'agrees ' if same else 'differs'}  {title}")
    print("\nAs extracted, chi_A - chi lacks a division by Pi/mu. Equation 5.4 is right, and Remark 5.1 stands.")


if __name__ == "__main__":
    main()
