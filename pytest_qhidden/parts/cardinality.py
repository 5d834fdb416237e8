"""Cardinality constraints: `add_atmost`, and the lines of MiniCard's format `cnf+`."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.parts.method import ADD, Call, Constraint, Literals, Report, number
from pytest_qhidden.seeds import Rng

_LINE = re.compile(rb"((?:[-+]?\d+\s+)*)([<>])=\s*(\d{1,9})")
_WIDEST = 40  # literals
_WIDEST_OPPOSED = (
    10  # the most literals under two opposed bounds, since a solver may try all their values
)


@dataclass(frozen=True)
class AtMost(Constraint):
    """At most `bound` of the literals are true."""

    bound: int
    name, feature, chance = "add_atmost", "cardinality_constraints", 8
    oddity, header = "a cardinality constraint", "cnf+"
    methods = (name,)
    needs = "a class needs add_atmost beside add_clause"

    @classmethod
    def from_words(cls, words: list[str]) -> "AtMost":
        if len(words) != 1:
            raise ValueError("the bound must follow the name, as in 'add_atmost 2'")
        return cls(number(words[0]))

    def call(self, literals: Literals) -> Call:
        if len(set(map(abs, literals))) < len(literals):
            raise ValueError(
                "a variable is repeated, which solvers count in different ways: name it once"
            )
        return super().call(literals)

    def given(self, true_count: int) -> "AtMost | None":
        return AtMost(self.bound - true_count) if true_count <= self.bound else None

    def holds(self, literals: Sequence[int], true: Set[int]) -> bool:
        return sum(-literal not in true for literal in literals) <= self.bound

    def encoded(self, literals: Sequence[int], top: int) -> list[list[int]]:
        from pysat.card import CardEnc

        if self.bound >= len(literals):
            return []
        return list(CardEnc.atmost(list(literals), self.bound, top_id=top).clauses)

    def line(self, literals: Sequence[int]) -> str:
        return " ".join([*map(str, literals), "<=", str(self.bound)])

    @classmethod
    def read(cls, line: bytes) -> "tuple[AtMost, bytes] | None":
        match = _LINE.fullmatch(line)
        if match is None:
            return None
        words, bound = match[1].split(), int(match[3])
        if match[2] == b"<":
            return cls(bound), match[1]
        if bound > len(words):
            raise ValueError(f"{bound} of {len(words)} literals cannot be true: lower the bound")
        negated = (x[1:] if x.startswith(b"-") else b"-" + x.lstrip(b"+") for x in words)
        return cls(len(words) - bound), b" ".join(negated)

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        solver.add_atmost(list(literals), self.bound)

    @classmethod
    def probe(cls, solver: Any) -> None:
        solver.add_atmost([1, 2, 3], 1)

    def source(self, literals: Literals) -> str:
        return f"solver.add_atmost({list(literals)}, {self.bound})"

    @classmethod
    def planted(cls, true: list[int], rng: Rng) -> list[Call]:
        calls = []
        for _ in range(rng.between(1, 3 + min(len(true), _WIDEST) // 4)):
            kind = rng.choice(
                ["tight", "tight", "tight", "exact", "exact", "zero", "full", "loose"]
            )
            widest = {"zero": 3, "exact": _WIDEST_OPPOSED}.get(kind) or rng.choice([6, 12, _WIDEST])
            chosen = rng.sample(true, rng.between(1, widest))
            share = 0 if kind == "zero" else rng.uniform()  # of the literals that are true
            literals = tuple(x if rng.chance(share) else -x for x in chosen)
            count = len(set(literals).intersection(chosen))
            bounds = {"full": len(chosen), "loose": rng.between(count, len(chosen))}
            calls.append(cls(bounds.get(kind, count)).call(literals))
            if kind == "exact":  # a solver that takes the bound as one too low then finds no model
                calls.append(_at_least(count, literals))
        return calls

    @classmethod
    def contradiction(cls, true: list[int], rng: Rng) -> list[Call]:
        """One more literal must be true than the bound allows, by clauses or by a second bound."""
        literals = tuple(map(rng.signed, rng.sample(true, rng.between(2, _WIDEST_OPPOSED))))
        if len(literals) > 1 and rng.chance(0.5):
            pairs = [(ADD, pair) for pair in zip(literals[::2], literals[1::2], strict=False)]
            return [cls(len(pairs) - 1).call(literals), *pairs]
        bound = rng.between(0, len(literals) - 1)
        return [cls(bound).call(literals), _at_least(bound + 1, literals)]


def _at_least(count: int, literals: Literals) -> Call:
    return AtMost(len(literals) - count).call(tuple(-literal for literal in literals))
