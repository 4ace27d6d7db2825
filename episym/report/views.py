"""The document of each kind of result: in full for a report, and in brief for a terminal or a notebook."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from episym.analysis.bifurcations.results import Bifurcation, Hopf, Sotomayor
from episym.analysis.continuation.diagram import BifurcationDiagram
from episym.analysis.continuation.regimes import RegimeMap
from episym.analysis.equilibria.results import EndemicEquilibria, Equilibria, Hurwitz, Linearisation
from episym.analysis.growth import GrowthRate
from episym.analysis.misprints.findings import Misprint
from episym.analysis.periodic.orbits import Orbit
from episym.analysis.periodic.stroboscope import Stroboscopic
from episym.analysis.r0.results import NextGeneration, ReproductionNumber
from episym.analysis.structure import DiseaseFree
from episym.errors import InputError
from episym.model.model import Model
from episym.prover.verdict import Verdict
from episym.report.document import Document, Equations, Notation, Section, chain
from episym.report.language import Phrases
from episym.report.prose import Glossary
from episym.report.relations import joined
from episym.report.sections import bifurcations, seasons, summary, verification
from episym.report.sections.check import check_blocks
from episym.report.sections.continuation import diagram_blocks, regime_blocks
from episym.report.sections.endemic import endemic_blocks, endemic_section
from episym.report.sections.equilibria import equilibria_blocks, equilibria_section
from episym.report.sections.fits import FitResult, fit_blocks
from episym.report.sections.growth import GrowthResult, growth_blocks
from episym.report.sections.linearisation import hurwitz_blocks, linearisation_blocks, linearisation_section
from episym.report.sections.misprints import misprint_blocks, misprint_sentence, misprints_section
from episym.report.sections.model import model_brief, model_section, written_last
from episym.report.sections.orbits import orbit_blocks, stroboscopic_blocks
from episym.report.sections.r0 import next_generation_blocks, reproduction_section, root_variable
from episym.report.sections.sensitivity import ControlResult, control_blocks, control_section
from episym.report.sections.structure import disease_free_blocks, structure_section
from episym.report.sections.theorems import theorems_section, verdict_block
from episym.theorems.certificates.check import Check
from episym.theorems.results import Analysis
from episym.theorems.verify import Verification

_SHARES = "shares-"


def _sections(analysis: Analysis, say: Phrases, scope: str = "") -> list[Any]:
    glossary = Glossary(analysis.model.definitions)
    return [
        structure_section(analysis, say),
        reproduction_section(analysis.r0, say, glossary, scope + "r0"),
        endemic_section(analysis.endemic, say, glossary),
        equilibria_section(analysis.equilibria, say),
        linearisation_section(analysis.linearisation, say, glossary),
        theorems_section(analysis, say, scope),
        bifurcations.sections(analysis, say, glossary, scope),
        control_section(analysis.control, say, glossary),
        _shares_section(analysis.proportions, say),
        summary.gaps_section(analysis, say),
    ]


def _shares_section(shares: Analysis | None, say: Phrases) -> Section | None:
    if shares is None:
        return None
    model = shares.model
    rows = [chain(Notation(r"\frac{d#1}{dt}", [state], "#1'"), "=", rate) for state, rate in model.equations.items()]
    blocks = [say("shares.intro"), Equations(rows, end=","), say("shares.region", relations=joined(model.assumptions))]
    return Section(say("shares.title"), [blocks, _sections(shares, say, _SHARES)])


def _blocks(result: Any, say: Phrases, *, brief: bool) -> list[Any]:
    match result:
        case Analysis() if brief:
            return [
                summary.brief(result, say),
                bifurcations.in_brief(result, say),
                misprint_blocks(result.misprints, say),
            ]
        case Analysis():
            opening = summary.summary_section(result, say, _SHARES)
            model = model_section(result.model, say, infected=result.infected)
            return [opening, model, misprints_section(result.misprints, say), _sections(result, say)]
        case Misprint():
            return [misprint_sentence(result, say)]
        case Verification():
            return verification.brief(result, say) if brief else verification.report(result, say)
        case Check():
            return check_blocks(result, say)
        case Model():
            return model_brief(result, say) if brief else [model_section(result, say)]
        case ReproductionNumber():
            return summary.r0_brief(result, say) if brief else [reproduction_section(result, say, Glossary())]
        case NextGeneration():
            return next_generation_blocks(result, say, Glossary())
        case DiseaseFree():
            return disease_free_blocks(result, say)
        case EndemicEquilibria():
            return endemic_blocks(result, say, Glossary())
        case Equilibria():
            return equilibria_blocks(result, say)
        case Linearisation():
            return linearisation_blocks(result, say, Glossary())
        case BifurcationDiagram():
            return diagram_blocks(result, say)
        case Orbit():
            return orbit_blocks(result, say)
        case Stroboscopic():
            return stroboscopic_blocks(result, say)
        case RegimeMap():
            return regime_blocks(result, say)
        case Bifurcation() | Hopf() | Sotomayor():
            return bifurcations.blocks(result, say, brief=brief)
        case Hurwitz():
            return hurwitz_blocks(result, say)
        case Verdict():
            return summary.verdict_brief(result, say) if brief else [verdict_block(result, say)]
    if isinstance(result, FitResult):
        return fit_blocks(result, say)
    if isinstance(result, GrowthResult):
        return growth_blocks(result, say)
    if isinstance(result, ControlResult):
        return control_blocks(result, say, brief=brief)
    raise InputError(
        f"Cannot write a report of a {type(result).__name__}. Give a model, or a result such as episym.analyze(model)."
    )


def _states(result: Any) -> Iterator[sp.Expr]:
    """The states that a result knows of."""
    match result:
        case Model():
            yield from written_last(result)
        case Analysis():
            yield from (*_states(result.model), *_states(result.proportions))
        case Verification():
            yield from _states(result.model)
        case Check() if result.setting:
            yield from result.setting.equations
        case Verdict() if result.certificate:
            yield from map(sp.Symbol, result.certificate["model"]["equations"])
        case ReproductionNumber():
            yield from _states(result.next_generation)
        case NextGeneration():
            yield from _states(result.disease_free)
        case DiseaseFree():
            yield from result.chosen or ()
        case Linearisation():
            yield from result.point


def _variables(result: Any) -> Iterator[sp.Expr]:
    """The variables of a result's polynomials."""
    match result:
        case Analysis():
            for part in (result.r0, result.endemic, result.linearisation, result.bifurcation, result.proportions):
                yield from _variables(part)
        case ReproductionNumber() if result.polynomial is not None:
            yield root_variable(result)
        case Bifurcation() if result.unknown is not None and result.unknown not in result.v:
            yield result.unknown
        case Linearisation() | GrowthRate():
            yield result.variable
        case EndemicEquilibria():
            yield from (f.unknown for f in result.families if f.unknown is not None and f.unknown not in f.point)


def document_of(result: Any, lang: str = "en", *, brief: bool = False) -> Document:
    say = Phrases(lang, seasonal=seasons.is_seasonal(result))
    result = seasons.without_equilibria(result) if say.seasonal and isinstance(result, Analysis) else result
    blocks = _blocks(result, say, brief=brief)
    model = result.model if isinstance(result, Analysis | Verification) else result
    name = model.name if isinstance(model, Model) else ""
    topic = say("claims.untitled") if isinstance(result, Verification | Check) else None
    topic = say("fit.title") if isinstance(result, FitResult) else topic
    title = name or (None if brief else topic or say("summary.untitled"))
    subtitle = topic if name and not brief else None
    return Document(title, blocks, lang, subtitle, [*_states(result)], [*_variables(result)])
