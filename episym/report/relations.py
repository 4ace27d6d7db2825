"""Relations as chains of inequalities, for the sections and the proofs."""

from collections.abc import Sequence

from episym.model.relation import Relation
from episym.report.document import Chain, chain


def joined(relations: Sequence[Relation]) -> list[Chain]:
    """The relations, with neighbours such as 0 < p and p < 1 joined into one chain."""
    chains: list[Chain] = []
    for relation in relations:
        sign, end = chains[-1].steps[-1] if chains else ("", None)
        if end == relation.lhs and not relation.lhs.is_number and sign[0] == relation.op[0] != "!":
            chains[-1] = Chain(chains[-1].first, [*chains[-1].steps, (relation.op, relation.rhs)])
        else:
            chains.append(chain(relation.lhs, relation.op, relation.rhs))
    return chains
