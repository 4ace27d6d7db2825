"""The verdicts, and the reasons why something is undecided. Each member equals, and prints as, its text."""

from enum import StrEnum


class _Key(StrEnum):
    def __repr__(self) -> str:
        return repr(self.value)


class Status(_Key):
    """What is known of a statement or of a result."""

    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"
    NUMERICAL = "numerical"  # only of R0: a number at the model's values, with no formula and no certificate


class Reason(_Key):
    """Why something is undecided or missing. Reports word each as the phrase `because.<key>`."""

    NONE = ""

    # The budget
    TIME = "time"  # the work that the budget allows is spent
    SIZE = "size"  # an expansion would have too many terms, whatever the budget
    CLOCK = "clock"  # the machine was so slow that the clock ended the work before the budget did

    # The search
    UNPROVED = "unproved"  # a condition of the theorem has no proof
    UNSOLVED = "unsolved"  # equations have no solution in closed form
    UNSUPPORTED = "unsupported"  # no method applies
    UNBOUNDED = "unbounded"  # no weighted total bounds the states
    SINGULAR_LIMIT = "singular-limit"  # a denominator may tend to zero along solutions
    NO_FUNCTION = "no-function"  # no Lyapunov or Dulac function was found
    REJECTED = "rejected"  # the checker refused what the search found

    # The statement
    CONTRADICTION = "contradiction"  # its hypotheses cannot all hold
    VACUOUS = "vacuous"  # no point that meets its hypotheses was found
    ILL_POSED = "ill-posed"  # the checker cannot state it
    UNDEFINED = "undefined"  # a denominator vanishes at its point

    # The model
    NO_INFECTED = "no-infected"
    NO_DISEASE_FREE = "no-disease-free"
    NO_ENDEMIC = "no-endemic"
    SEVERAL = "several"  # there are several disease-free states
    AMBIGUOUS = "ambiguous"  # the equations and the hypotheses leave open which terms are new infections
    IMPORTED = "imported"  # infection arises where there is none
    SINGULAR = "singular"  # the equations are not differentiable at the disease-free state
    POWER = "power"  # a logarithm is taken at zero
    DISCONTINUOUS = "discontinuous"  # the equations jump at some states
    NEGATIVE_RATE = "negative-rate"  # an entry of F or V has the wrong sign at the values
    NO_EXIT = "no-exit"  # the infected states do not empty by themselves
    FUNCTIONS = "functions"  # an unspecified function needs a formula
    ACCUMULATORS = "accumulators"  # states on which nothing depends are left out
    EVENTS = "events"  # the model has timed events
    NOT_ANALYTIC = "not-analytic"  # the equations switch, or have an unspecified function
    SINGULAR_START = "singular-start"  # the equations are not smooth at the initial state
    RANK = "rank"  # the rank falls short at random points, and no symmetry accounts for it
    NO_PEAK = "no-peak"

    # Elasticities at the values
    KINK = "kink"  # R0 has another slope on each side
    JUMP = "jump"  # R0 jumps
    SINGULAR_R0 = "singular-r0"  # its formula is singular, as a root is at zero
    ZERO_R0 = "zero-r0"
    NO_R0 = "no-r0"  # the values leave no disease-free state, or break a condition of the derivation

    # Dependence on the time
    PERIODIC = "periodic"  # the analysis needs an autonomous model, or a formula for a periodic R0
    NOT_PERIODIC = "not-periodic"
    PERIODIC_VALUES = "periodic-values"  # a periodic R0 needs a value for every parameter
    INTEGRATION = "integration"  # the equations could not be integrated over a period
    NO_CYCLE = "no-cycle"  # no stable periodic solution without infection was found
    NO_ORBIT = "no-orbit"

    # Bifurcations
    NO_CROSSING = "no-crossing"  # R0 does not depend on the parameter
    NOT_SIMPLE = "not-simple"  # zero is a multiple eigenvalue
    DEGENERATE = "degenerate"  # the quadratic coefficient vanishes
