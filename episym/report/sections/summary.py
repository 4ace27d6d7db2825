"""An analysis at a glance: the table that opens a report, and the summary for a terminal or a notebook."""

from typing import Any

from episym.analysis.r0.results import ReproductionNumber
from episym.prover.verdict import Verdict
from episym.report.document import Emphasis, Inline, Items, Paragraph, Ref, Section, Table, chain
from episym.report.language import Phrases
from episym.report.proofs.argument import argument
from episym.report.proofs.statement import headline, method, statement
from episym.report.prose import R0, Glossary, coordinates, packed, reason, sentences, where
from episym.report.relations import joined
from episym.report.sections.equilibria import equilibria_lead, equilibria_tables
from episym.report.sections.r0 import assumed, formula_blocks, value
from episym.report.sections.theorems import grouped
from episym.status import Reason
from episym.theorems.results import Analysis, Gap

_ILL_POSED = (Reason.UNBOUNDED, Reason.SINGULAR_LIMIT, Reason.DISCONTINUOUS)


def outcome(verdict: Verdict, say: Phrases, *, explained: bool = False) -> Inline:
    """Such as "proved (Routh–Hurwitz, 4 conditions)". If `explained` elsewhere, an undecided one gives no reason."""
    how = None if explained and verdict.verdict == "undecided" else method(verdict, say)
    return [Emphasis(say(f"checks.status.{verdict.verdict}"), strong=True), [" (", how, ")"] if how else None]


def _linked_table(analysis: Analysis, say: Phrases, scope: str) -> Table:
    labels = {verdict.id: scope + group[0].id for group in grouped(analysis.theorems) for verdict in group}
    r0 = Emphasis(say(f"checks.status.{analysis.r0.verdict}"), strong=True)
    rows = [[say("summary.r0"), r0, Ref(scope + "r0")]]
    rows += [[headline(v, say), outcome(v, say, explained=True), Ref(labels[v.id])] for v in analysis.theorems]
    return Table([say("summary.statement"), say("summary.verdict"), say("summary.see")], rows)


def summary_section(analysis: Analysis, say: Phrases, scope: str) -> Section:
    """`scope` is the prefix of the labels in the analysis of the proportions."""
    split, shares = analysis.r0.next_generation, analysis.proportions
    blocks = [
        sentences(say("summary.intro"), assumed(split, say), value(analysis.r0, say)),
        formula_blocks(analysis.r0, say, Glossary()) if analysis.r0.verdict == "numerical" else None,
        _linked_table(analysis, say, ""),
        [say("summary.shares"), _linked_table(shares, say, scope)] if shares else None,
    ]
    return Section(say("summary.title"), blocks)


def _gap(gap: Gap, say: Phrases) -> Paragraph:
    part = say(f"gaps.part.{gap.part}") if f"gaps.part.{gap.part}" in say else gap.part
    return say("gaps.item", part=part, reason=reason(gap.reason, gap.message, say))


def gaps_section(analysis: Analysis, say: Phrases) -> Section | None:
    items = [_gap(gap, say) for gap in analysis.gaps]
    return Section(say("gaps.title"), [Items(items)]) if items else None


def r0_brief(r0: ReproductionNumber, say: Phrases) -> list[Any]:
    if r0.compact is None:
        return [formula_blocks(r0, say, Glossary()), value(r0, say), assumed(r0.next_generation, say)]
    names = Glossary().rows(r0.names, r0.compact)
    number = [] if r0.value is None or r0.compact.is_Integer else ["~", r0.value]
    lines = [packed([chain(R0, "=", r0.compact, *number)], ""), where(names, say)]
    return [lines, assumed(r0.next_generation, say)]


def brief(analysis: Analysis, say: Phrases) -> list[Any]:
    """The results without their proofs."""
    free, points, laws = analysis.disease_free, analysis.equilibria, analysis.conservation_laws
    shared = analysis.r0.reason if analysis.r0.reason not in (Reason.TIME, Reason.SIZE) else None
    unvalued = points is None and analysis.model.autonomous and not analysis.model.values
    chosen = free.chosen if free and analysis.infected else None
    facts = sentences(
        say("model.infected", states=analysis.infected, count=len(analysis.infected)) if analysis.infected else None,
        say("summary.laws", laws=laws) if laws else None,
        say(f"summary.origin.{free.origin}") if free and chosen and f"summary.origin.{free.origin}" in say else None,
        say("summary.free") if chosen else None,
    )
    rows = [[headline(v, say), outcome(v, say, explained=v.reason == shared)] for v in analysis.theorems]
    posed = next((v for v in analysis.theorems if v.kind == "dissipative" and v.reason in _ILL_POSED), None)
    for row, verdict in zip(rows, analysis.theorems, strict=True):
        if posed is not None and verdict.kind not in ("invariant", "dissipative") and verdict.reason == posed.reason:
            row[1] = [outcome(verdict, say, explained=True), " (", say("method.needs_attractor"), ")"]
    gaps = [_gap(gap, say) for gap in analysis.gaps if gap.reason != shared]
    return [
        facts,
        coordinates(chosen, say, mark="0", end="") if chosen else None,
        say("free.conditions", conditions=joined(free.conditions)) if free and free.conditions else None,
        say("r0.statement") if analysis.r0.compact is not None else None,
        r0_brief(analysis.r0, say),
        [equilibria_lead(points, say), equilibria_tables(points, say)] if points else None,
        Table([say("summary.statement"), say("summary.verdict")], rows),
        Items(gaps) if gaps else None,
        say("summary.no_values")
        if unvalued and not analysis.model.functions and analysis.r0.verdict == "proved"
        else None,
        [say("summary.shares"), brief(analysis.proportions, say)] if analysis.proportions else None,
    ]


def verdict_brief(verdict: Verdict, say: Phrases) -> list[Any]:
    """The verdict and its statement; for one that is not proved, also the counterexample or the reason."""
    rest = None if verdict.verdict == "proved" else argument(verdict, say)
    return [
        Paragraph([say("summary.verdict"), ": ", outcome(verdict, say, explained=True), "."]),
        statement(verdict, say),
        rest,
    ]
