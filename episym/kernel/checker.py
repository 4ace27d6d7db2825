"""The checker: it rebuilds a statement from a certificate and replays its proof or tests its witness."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from episym.errors import BudgetError, CertificateError, EpisymError
from episym.kernel.codec import Codec
from episym.kernel.functions import requirements
from episym.kernel.kinds.local import Meaning
from episym.kernel.kinds.table import pose
from episym.kernel.region import Region
from episym.kernel.statement import Problem
from episym.kernel.steps import Oracle, Sign, insist
from episym.kernel.system import System
from episym.kernel.threshold import Threshold

FORMAT, VERSION = "episym-certificate", 1


class Rebuilt(NamedTuple):
    """The statement of a certificate, and the codec for its formulas."""

    problem: Problem
    meaning: Meaning
    codec: Codec


def digest(certificate: Mapping[str, Any]) -> str:
    """A checksum that shows any edit. Validity does not rest on it: every step is recomputed."""
    content = {key: value for key, value in certificate.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def establish(problem: Problem, meaning: Meaning, oracle: Oracle) -> None:
    """Raise every obligation of a proof."""
    for known, premise in problem.premises:
        oracle.require(Region(problem.ring, problem.fixed).given(known), premise)
    region = problem.region()
    for f, mask in problem.provisos:
        oracle.require(region, Sign(f, mask, ("proviso",)))
    region = region.given(problem.provisos)
    if meaning.argument:
        meaning.argument(region, oracle)
        return
    for goal, facts in meaning.goals:
        oracle.require(region.given(facts) if facts else region, goal)


def validate(certificate: Any) -> Rebuilt:
    """Return the statement that a certificate proves or refutes, or raise CertificateError."""
    try:
        insist(isinstance(certificate, Mapping) and certificate.get("format") == FORMAT, "this is not a certificate")
        insist(certificate["version"] == VERSION, "its format version is unknown to this release. Upgrade episym")
        insist(certificate["sha256"] == digest(certificate), "it was changed after it was written")
        return _validate(certificate)
    except (CertificateError, BudgetError):
        raise
    except EpisymError as error:
        raise CertificateError(str(error)) from None
    except (
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise CertificateError(f"it is malformed ({type(error).__name__}: {error})") from error


def rebuild(certificate: Mapping[str, Any], answering: Callable[[Codec, Sequence[Any]], Oracle] = Oracle) -> Rebuilt:
    """Pose a certificate's statement. If it needs R0, the oracle that `answering` makes meets the obligations of R0."""
    system = System(certificate["model"], certificate["names"])
    for name in certificate["symbols"]:
        insist("#" not in name, "a name is reserved")
        system.ring.slot(name)
    codec = Codec(system.ring, {entry["name"]: entry for entry in certificate["atoms"]})

    def threshold(region: Region) -> Threshold:
        oracle = answering(codec, certificate["threshold"]["proofs"])
        derived = Threshold(system, region, certificate["threshold"], oracle)
        oracle.finish()
        return derived

    return Rebuilt(*pose(system, certificate["statement"], threshold), codec)


def _validate(certificate: Mapping[str, Any]) -> Rebuilt:
    problem, meaning, codec = rebuilt = rebuild(certificate)
    system = problem.system
    if system.model.get("functions"):  # the point needs a formula for each, with the declared properties
        problem.formulas = system.formulas(certificate["functions"]["formulas"])
        oracle = Oracle(codec, certificate["functions"]["proofs"])
        for given, fact in requirements(system.ring, problem.formulas):
            oracle.require(Region(system.ring).given([given]), Sign(*fact))
        oracle.finish()
    point = problem.point({system.ring.slot(name): codec.decode(text) for name, text in certificate["point"].items()})
    if certificate["verdict"] == "proved":
        exempt = problem.is_transcendental and not certificate["point"]  # such a point may have no exact form
        insist(exempt or problem.admits(point), "the example does not meet the hypotheses")
        oracle = Oracle(codec, certificate["proofs"])
        establish(problem, meaning, oracle)
        oracle.finish()
    else:
        insist(certificate["verdict"] == "refuted", "the verdict is unknown")
        insist(problem.is_testable, "a witness cannot be shown to meet the hypotheses")
        goal, facts = meaning.goals[certificate["broken"]]
        insist(problem.admits(point, facts), "the witness does not meet the hypotheses")
        insist(goal.fails(point), "the witness does not break the statement")
        insist(problem.is_unambiguous(point), "the rounded point may stand for several equilibria")
    return rebuilt
