"""XOR constraints: `add_xor_clause`, and CryptoMiniSat's `x` lines."""

import re
from collections.abc import Sequence, Set
from dataclasses import dataclass
from itertools import product
from typing import Any

from pytest_qhidden.parts.method import ADD, Call, Constraint, Literals, Report
from pytest_qhidden.seeds import Rng

_LINE = re.compile(rb"x\s*((?:[-+]?\d+\s+)*)(-?)0")
_CUT = 4  # the most literals of an XOR that is encoded without a new variable
# Variables in a system of equations. A solver without Gaussian elimination tries all their values.
_SYSTEM, _LARGE_SYSTEM = 10, 18
_LARGE = 60  # a solver that gets more variables is taken to learn clauses


@dataclass(frozen=True)
class Xor(Constraint):
    """An odd number of the literals are true. With the argument `even`, an even number are."""

    odd: bool = True
    name, feature, oddity, chance = "add_xor_clause", "xor_constraints", "an XOR constraint", 8
    methods = (name,)
    needs = "a class needs add_xor_clause beside add_clause, and a program `accepts` with xor"

    @classmethod
    def from_words(cls, words: list[str]) -> "Xor":
        if words not in ([], ["even"]):
            raise ValueError("only the word even may follow the name")
        return cls(odd=not words)

    def __str__(self) -> str:
        return self.name if self.odd else f"{self.name} even"

    def call(self, literals: Literals) -> Call:
        """Write an even XOR as an odd XOR with one literal negated.

        Only an empty XOR stays even.
        """
        if self.odd or not literals:
            return str(self), literals
        return self.name, (-literals[0], *literals[1:])

    def given(self, true_count: int) -> "Xor":
        return Xor(self.odd != true_count % 2)

    def holds(self, literals: Sequence[int], true: Set[int]) -> bool:
        variables, value = self._equation(literals)
        needed = _unpaired(variables)
        if any(v not in true and -v not in true for v in needed):
            return False
        return len(needed & true) % 2 == value

    def _equation(self, literals: Sequence[int]) -> tuple[list[int], bool]:
        """The variables and their sum, since pycryptosat takes no negative literal."""
        negations = sum(literal < 0 for literal in literals)
        return list(map(abs, literals)), self.odd != negations % 2

    def encoded(self, literals: Sequence[int], top: int) -> list[list[int]]:
        rest, clauses = list(literals), []
        while len(rest) > _CUT:
            top += 1
            clauses += parity_clauses([*rest[1 - _CUT :], top], odd=False)
            rest[1 - _CUT :] = [top]
        return clauses + parity_clauses(rest, odd=self.odd)

    def line(self, literals: Sequence[int]) -> str:
        return "x" + " ".join([*map(str, literals), "0" if self.odd else "-0"])

    @classmethod
    def read(cls, line: bytes) -> "tuple[Xor, bytes] | None":
        match = _LINE.fullmatch(line)
        if match is None or (match[1] and match[2]):
            return None
        return cls(odd=not match[2]), match[1]

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        solver.add_xor_clause(*self._equation(literals))

    @classmethod
    def probe(cls, solver: Any) -> None:
        solver.add_xor_clause([1, 2], True)

    def source(self, literals: Literals) -> str:
        return "solver.add_xor_clause({}, {})".format(*self._equation(literals))

    @classmethod
    def planted(cls, true: list[int], rng: Rng) -> list[Call]:
        rows = []
        for kind in rng.sample([_short, _long, _repeating, _system, _empty], rng.between(1, 3)):
            rows += kind(true, rng)
        return [_signed(row, rng) for row in rows]

    @classmethod
    def contradiction(cls, true: list[int], rng: Rng) -> list[Call]:
        """Draw a system, and the sum of some of its equations with the wrong right-hand side."""
        if rng.chance(0.1):  # or variables that cancel out, and leave 0 = 1
            return [(cls.name, tuple(rng.shuffled(2 * rng.sample(true, rng.between(1, 3)))))]
        rows = _system(true, rng)
        added = rng.sample(rows, rng.between(1, len(rows)))
        total = sorted(_unpaired([literal for row in added for literal in row])) or rows[0]
        first, *rest = _signed(total, rng)[1]
        calls = [*(_signed(row, rng) for row in rows), (cls.name, (-first, *rest))]
        literals = calls[0][1]
        if len(literals) in (2, 3) and rng.chance(0.5):  # clauses take part too
            calls[:1] = [(ADD, tuple(clause)) for clause in parity_clauses(literals, odd=True)]
        return calls


def parity_clauses(literals: Sequence[int], *, odd: bool) -> list[list[int]]:
    """Clauses which say that an odd or an even number of the literals are true."""
    return [
        [sign * x for sign, x in zip(signs, literals, strict=True)]
        for signs in product((1, -1), repeat=len(literals))
        if signs.count(-1) % 2 != odd
    ]


def _unpaired(items: Sequence[int]) -> set[int]:
    """The items that occur an odd number of times."""
    unpaired = set[int]()
    for item in items:
        unpaired ^= {item}
    return unpaired


def _signed(true: list[int], rng: Rng) -> Call:
    """An XOR with random signs that these true literals satisfy."""
    signs = [rng.signed(1) for _ in true]
    literals = tuple(sign * x for sign, x in zip(signs, true, strict=True))
    return Xor(odd=signs.count(1) % 2 == 1).call(literals)


# The kinds of XOR, each as rows of true literals


def _short(true: list[int], rng: Rng) -> list[list[int]]:
    return [rng.sample(true, rng.between(1, 5)) for _ in range(rng.between(1, 2 + len(true) // 5))]


def _long(true: list[int], rng: Rng) -> list[list[int]]:
    """Only a few, since each long XOR doubles a search without Gaussian elimination."""
    return [rng.sample(true, rng.between(6, max(6, len(true)))) for _ in range(rng.between(1, 3))]


def _repeating(true: list[int], rng: Rng) -> list[list[int]]:
    rows = _short(true, rng)[:3]
    return [rng.shuffled(row + [rng.choice(row)] * rng.between(1, 3)) for row in rows]


def _empty(true: list[int], rng: Rng) -> list[list[int]]:
    return [[], *_short(true, rng)[:1]]


def _system(true: list[int], rng: Rng) -> list[list[int]]:
    """About as many equations as variables, of which no single equation fixes a variable."""
    chosen = rng.sample(true, rng.between(4, _LARGE_SYSTEM if len(true) > _LARGE else _SYSTEM))
    count = max(1, len(chosen) + rng.between(-2, 1))
    return [rng.sample(chosen, rng.between(3, 3 + len(chosen) // 2)) for _ in range(count)]
