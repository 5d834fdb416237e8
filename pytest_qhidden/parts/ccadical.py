"""CaDiCaL's C calls beyond IPASIR, as `ccadical.h` declares them. `c_program.c` mirrors each."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from pytest_qhidden.arguments import one_of
from pytest_qhidden.parts.method import (
    SOLVE,
    Call,
    Finding,
    Literals,
    Method,
    Query,
    Report,
    Search,
    number,
)
from pytest_qhidden.seeds import Rng

# The values to draw for each limit. The first two limits may stop a search.
_LIMITS = {
    "conflicts": (0, 1, 3, 10, 100),
    "decisions": (0, 1, 3, 10, 100),
    "preprocessing": (1, 2, 3),
    "localsearch": (1,),
}


class CCall(Method):
    """A call of `ccadical.h`. The `solver` that its methods get is an `Instance` of a library."""

    symbol: ClassVar[str]
    chance = 6
    needs = "a library of CaDiCaL needs the setting `accepts` with ccadical"

    def __init_subclass__(cls) -> None:
        cls.symbol = f"ccadical_{cls.name}"
        if not hasattr(cls, "feature"):  # a call that is derived from another shares its feature
            cls.feature, cls.oddity = cls.symbol, f"a call of {cls.symbol}"

    @classmethod
    @abstractmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        """The calls to make before one solve, on the variables of the `true` literals."""

    @classmethod
    def mix(cls, calls: list[Call], true: list[int], rng: Rng) -> list[Call]:
        mixed, seen = [], set[int]()
        for method, literals in calls:
            if method == SOLVE and seen and rng.chance(0.6):
                mixed += cls.draw([x for x in true if abs(x) in seen], rng)
            mixed.append((method, literals))
            seen.update(map(abs, literals))
        return mixed

    @classmethod
    def probe(cls, solver: Any) -> None:
        solver.function(cls.symbol)

    def source(self, literals: Literals) -> str:
        """Return the call as a message shows it, which is also how the C program makes the call."""
        arguments = [f'"{x}"' if isinstance(x, str) else str(x) for x in vars(self).values()]
        return f"{self.name}({', '.join(arguments or [*map(str, literals), '0'])})"


def _random_literals(true: list[int], most: int, rng: Rng) -> Literals:
    return tuple(map(rng.signed, rng.sample(true, rng.between(1, most))))


class Constrain(CCall):
    """A clause that holds for the next solve alone. A second constraint replaces the first."""

    name = "constrain"

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        false = tuple(-x for x in rng.sample(true, rng.between(0, 4)))
        clauses = [
            rng.choice([false, _random_literals(true, 4, rng), _random_literals(true, 4, rng)])
            for _ in range(2)
        ]
        return [(cls.name, clause) for clause in clauses[: rng.choice([1, 1, 2])]]

    def shape(self, query: Query, literals: Literals) -> Query:
        return query._replace(clause=literals)

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        solver.give(self.symbol, [*literals, 0])

    def after_unsat(self, solver: Any, report: Report) -> None:
        if not solver.function("ccadical_constraint_failed")():
            words = "says by ccadical_constraint_failed that its UNSAT does not need the constraint"
            report(Finding("wrong_core", "constraint_failed", words, tuple(solver.get_core())))


class Fixed(CCall):
    """Asks which of the literals the formula implies."""

    name = "fixed"

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        return [(cls.name, _random_literals(true, 2 * len(true), rng))]

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        for literal, value in zip(literals, solver.call_each(self.symbol, literals), strict=True):
            words = f"returns {value} from ccadical_fixed for {literal}"
            if value in (1, -1):
                report(Finding("wrong_proof", "fixed", words, (-value * literal,)))
            elif value:
                report(Finding("wrong_answer", "fixed", f"{words}, not 1, -1 or 0"))


class Freeze(CCall):
    """Keeps the variables from being eliminated, until each is melted as often as it was frozen."""

    name, step = "freeze", 1

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        names = rng.choice([["freeze"], ["freeze", "melt"], ["melt", "freeze"], ["melt"]])
        return [(name, _random_literals(true, len(true), rng)) for name in names]

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        counts: Counter[int] = solver.frozen
        for literal in literals:
            # Melting a variable that is not frozen is forbidden.
            if counts[abs(literal)] + self.step < 0:
                continue
            counts[abs(literal)] += self.step
            solver.call_each(self.symbol, [literal])
            [is_frozen] = solver.call_each("ccadical_frozen", [literal])
            count = counts[abs(literal)]
            if bool(is_frozen) != bool(count):
                words = f"returns {is_frozen} from ccadical_frozen for {literal}"
                report(Finding("wrong_answer", "frozen", f"{words}, after {count} net freezes"))


class Melt(Freeze):
    """Undoes one freeze of each of the variables that is frozen."""

    name, step = "melt", -1


class Phase(CCall):
    """Makes the solver try these literals first."""

    name = "phase"

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        return [(cls.name, _random_literals(true, len(true), rng))]

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        solver.call_each(self.symbol, literals)


class Simplify(CCall, Search):
    """Preprocessing without a search, which may yet find the answer."""

    name = "simplify"

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        return [(cls.name, _random_literals(true, 3, rng) if rng.chance(0.3) else ())]

    def shape(self, query: Query, literals: Literals) -> Query:
        return query._replace(may_stop=True)

    def play(self, solver: Any, literals: Literals, report: Report) -> Any:
        return solver.solve(literals, self.symbol)

    def source(self, literals: Literals) -> str:
        return f"simplify()  # assuming {list(literals)}" if literals else "simplify()"


@dataclass(frozen=True)
class Limit(CCall):
    """A limit on the next solve alone, or its rounds of preprocessing or local search."""

    what: str
    amount: int
    name = "limit"

    @classmethod
    def from_words(cls, words: list[str]) -> "Limit":
        if len(words) != 2:
            raise ValueError("a name and a number must follow, as in 'limit conflicts 10'")
        return cls(one_of("limit", words[0], _LIMITS), number(words[1]))

    def call(self, literals: Literals) -> Call:
        if literals:
            raise ValueError("a limit takes no literals")
        return super().call(literals)

    @classmethod
    def draw(cls, true: list[int], rng: Rng) -> list[Call]:
        what = rng.choice(list(_LIMITS))
        return [cls(what, rng.choice(_LIMITS[what])).call(())]

    def shape(self, query: Query, literals: Literals) -> Query:
        return query._replace(may_stop=query.may_stop or self.what in ("conflicts", "decisions"))

    def play(self, solver: Any, literals: Literals, report: Report) -> None:
        solver.function(self.symbol)(self.what.encode(), self.amount)


# In the order in which they are mixed into a trace: the last comes right before its solve.
C_CALLS: Sequence[type[CCall]] = (Freeze, Melt, Simplify, Fixed, Phase, Limit, Constrain)
