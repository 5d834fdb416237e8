"""User propagators: clauses that a solver gets only through PySAT's `connect_propagator`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.arguments import one_of
from pytest_qhidden.parts.method import ADD, Call, Finding, Literals, Method, Report
from pytest_qhidden.seeds import Rng

# How a clause is supplied, with the words for a message.
_WAYS = {
    "as_clause": "supplied once the clause is unit or false",
    "as_reason": "supplied as the reason of a propagation",
    "on_check": "supplied once a model leaves the clause false",
}
# After this many assignments, all held clauses are handed over, because the propagator's time
# counts as the solver's.
_PATIENCE = 20_000


@dataclass(frozen=True)
class Hold(Method):
    """A clause of the formula, which the propagator holds back."""

    way: str
    name, feature, oddity, chance = "hold_clause", "user_propagators", "a user propagator", 14
    invites = "hard_core"  # since inprocessing, which moves the trail too, needs many conflicts
    methods = "connect_propagator", "observe"
    needs = "a class needs connect_propagator and observe beside add_clause"
    adds_clause = True

    @classmethod
    def from_words(cls, words: list[str]) -> "Hold":
        return cls(one_of("way to supply a clause", " ".join(words), _WAYS))

    def call(self, literals: Literals) -> Call:
        if not literals:
            raise ValueError(
                "the clause is empty, which to PySAT means that there is no clause: use add_clause"
            )
        return super().call(literals)

    @classmethod
    def mix(cls, calls: list[Call], true: list[int], rng: Rng) -> list[Call]:
        ways = rng.sample(list(_WAYS), rng.between(1, 3))
        share = rng.choice([0.05, 0.2, 0.5, 0.9])
        return [
            cls(rng.choice(ways)).call(literals)
            if method == ADD and literals and rng.chance(share)
            else (method, literals)
            for method, literals in calls
        ]

    @classmethod
    def connect(cls, solver: Any, literals: Sequence[int], report: Report) -> "_Propagator":
        """Observe all variables at the start, since an eliminated variable cannot be observed."""
        propagator = _Propagator(set(map(abs, literals)), report)
        solver.connect_propagator(propagator)
        for variable in sorted(propagator.observed):
            solver.observe(variable)
        return propagator

    def play(self, solver: "_Propagator", literals: Literals, report: Report) -> None:
        solver.hold(literals, self.way)

    @classmethod
    def probe(cls, solver: Any) -> None:
        cls.connect(solver, [1], lambda finding: None)

    def source(self, literals: Literals) -> str:
        return f"propagator.hold({list(literals)})  # {_WAYS[self.way]}"


class _Propagator:
    """Supplies the held clauses, and checks that the notifications form a trail.

    No method raises, since the caller is native code. After a fault the trail is of no use, so
    only models are checked.
    """

    is_lazy = False

    def __init__(self, observed: set[int], report: Report) -> None:
        self.observed, self._report = observed, report
        self._levels: list[list[int]] = [[]]  # the trail
        self._true = set[int]()
        self._fixed = set[int]()  # literals that stay true after any backtrack
        self._is_broken = False
        self._assignments = 0
        self._held: list[Literals] = []
        self._due: list[Literals] = []  # the clauses to add next
        # `_touched` has, for each way, the clauses that may have become unit or false. `_watching`
        # has, for each literal, the clauses in which its negation occurs.
        self._touched: dict[str, list[Literals]] = {"as_clause": [], "as_reason": []}
        self._watching: dict[int, list[tuple[str, Literals]]] = defaultdict(list)
        self._reasons: dict[int, Literals] = {}
        self._added = set[Literals]()

    def hold(self, clause: Literals, way: str) -> None:
        self._held.append(clause)
        if way in self._touched:
            self._touched[way].append(clause)
            for literal in clause:
                self._watching[-literal].append((way, clause))

    def _fail(self, cause: str, words: str) -> None:
        if not self._is_broken:
            self._is_broken = True
            advice = f"  to test the rest of the solver, exclude {Hold.feature}"
            self._report(Finding("wrong_answer", cause, words, details=(advice,)))

    # The trail

    def on_new_level(self) -> None:
        self._levels.append([])

    def on_assignment(self, lit: int, fixed: bool = False) -> None:
        """A literal may be announced again, as when it becomes fixed."""
        if abs(lit) not in self.observed:
            self._fail("an assignment", f"tells the propagator of {lit}, which is not observed")
        if -lit in self._true:
            self._fail("an assignment", f"tells the propagator of {lit}, while {-lit} is assigned")
        if fixed:
            self._fixed.add(lit)
        if lit not in self._true:
            self._true.add(lit)
            self._levels[-1].append(lit)
        for way, clause in self._watching.get(lit, ()):
            self._touched[way].append(clause)
        self._assignments += 1
        if self._assignments == _PATIENCE:
            self._watching.clear()
            self._due += [clause for clause in self._held if clause not in self._added]

    def on_backtrack(self, to: int) -> None:
        level = len(self._levels) - 1
        if not 0 <= to <= level:
            words = f"tells the propagator to backtrack to level {to}, but is only on level {level}"
            self._fail("a backtrack", words)
            return
        for undone in self._levels[to + 1 :]:
            self._true -= set(undone) - self._fixed
        del self._levels[to + 1 :]

    def check_model(self, model: list[int]) -> bool:
        """The trail may lack literals of the model, since a notification need not be eager."""
        true = set(model)
        if differing := {-literal for literal in true} & self._true:
            words = f"has the propagator check a model without {min(differing)}, which is assigned"
            self._fail("a checked model", words)
        false = [clause for clause in self._held if true.isdisjoint(clause)]
        self._due += false
        return not false

    # The clauses

    def decide(self) -> int:
        return 0

    def _unit_or_false(self, way: str) -> tuple[int, Literals] | None:
        """Find a held clause that is unit or false, and return a literal with that clause."""
        touched = self._touched[way]
        while touched and not self._is_broken:
            clause = touched.pop()
            if self._true.isdisjoint(clause) and clause not in self._added:
                left = {literal for literal in clause if -literal not in self._true}
                if len(left) <= 1:
                    return min(left or clause), clause
        return None

    def propagate(self) -> list[int]:
        found = self._unit_or_false("as_reason")
        if found is None:
            return []
        literal, reason = found
        self._reasons[literal] = reason
        return [literal]

    def provide_reason(self, lit: int) -> list[int]:
        if lit not in self._reasons:
            self._fail("a reason", f"asks for the reason of {lit}, which was never propagated")
            return [lit, -lit]
        return list(dict.fromkeys([lit, *self._reasons[lit]]))

    def add_clause(self) -> list[int]:
        found = None if self._due else self._unit_or_false("as_clause")
        if found:
            self._due.append(found[1])
        if not self._due:
            return []
        self._added.add(self._due[-1])
        return list(self._due.pop())
