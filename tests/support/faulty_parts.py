"""For each part beyond clauses, a right solver and five with a planted fault."""

from types import SimpleNamespace

import pycryptosat
from pysat.solvers import Cadical300, Minicard


class Xors:
    def __init__(self):
        self.inner, self.units, self.count, self.solves = pycryptosat.Solver(), set(), 0, 0

    def add_clause(self, clause):
        self.units.update(clause if len(clause) == 1 else ())
        self.inner.add_clause(clause)

    def add_xor_clause(self, lits, value=True):
        self.count += 1
        self.inner.add_xor_clause(*self.changed(lits, value))

    def changed(self, lits, value):
        return lits, value

    def solve(self, assumptions=()):
        self.solves += 1
        for literal in assumptions:  # pycryptosat rejects a variable that it has not seen
            self.inner.add_clause([literal, -literal])
        return self.inner.solve(list(dict.fromkeys(assumptions)))


class XorKeepsOneOfARepeat(Xors):
    def changed(self, lits, value):
        return list(dict.fromkeys(lits)), value


class XorIsCutAt16(Xors):
    def changed(self, lits, value):
        return lits[:16], value


class EmptyXorIsSkipped(Xors):
    def changed(self, lits, value):
        return lits, value and bool(lits)


class XorDropsATrueVariable(Xors):
    def changed(self, lits, value):
        return [v for v in lits if v not in self.units], value


class XorAfterASolveIsLost(Xors):
    def changed(self, lits, value):
        return ([], False) if self.solves else (lits, value)


class Bounds:
    def __init__(self):
        self.inner, self.units, self.solves = Minicard(), set(), 0
        self.get_model = self.inner.get_model

    def add_clause(self, clause):
        self.units.update(clause if len(clause) == 1 else ())
        self.inner.add_clause(clause)

    def add_atmost(self, lits, k):
        for literal in lits:
            self.inner.add_clause([literal, -literal])
        self.inner.add_atmost(*self.changed(lits, k))

    def changed(self, lits, k):
        return lits, k

    def solve(self, assumptions=()):
        self.solves += 1
        return self.inner.solve(list(assumptions))


class BoundIsLooseAboveFour(Bounds):
    def changed(self, lits, k):
        return lits, k + (k > 4)


class BoundOfZeroMeansNone(Bounds):
    def changed(self, lits, k):
        return lits, k or len(lits)


class FullBoundIsTooTight(Bounds):
    def changed(self, lits, k):
        return lits, min(k, len(lits) - 1)


class BoundDropsATrueLiteral(Bounds):
    def changed(self, lits, k):
        return [x for x in lits if x not in self.units], k


class BoundHasThreeBits(Bounds):
    def changed(self, lits, k):
        return lits, k % 8


class Propagating:
    """CaDiCaL, whose calls of the propagator a subclass may change."""

    def __init__(self):
        self.inner, self.solves, self.level = Cadical300(), 0, 0
        self.get_model = self.inner.get_model

    def add_clause(self, clause):
        self.inner.add_clause(clause)

    def solve(self, assumptions=()):
        self.solves += 1
        return self.inner.solve(list(assumptions))

    def observe(self, variable):
        self.inner.observe(variable)

    def connect_propagator(self, user):
        names = ["on_assignment", "on_new_level", "on_backtrack", "check_model", "decide"]
        names += ["propagate", "provide_reason", "add_clause"]
        calls = {name: getattr(user, name) for name in names} | self.changed(user)
        self.inner.connect_propagator(SimpleNamespace(**calls, is_lazy=False))

    def changed(self, user):
        return {}


class LosesBacktracksToTheRoot(Propagating):
    def changed(self, user):
        return {"on_backtrack": lambda to: to and user.on_backtrack(to)}


class BacktracksOneLevelShort(Propagating):
    def changed(self, user):
        return {"on_backtrack": lambda to: user.on_backtrack(to + (to > 2))}


class ChecksOnlyInTheFirstSolve(Propagating):
    def changed(self, user):
        return {"check_model": lambda model: self.solves > 1 or user.check_model(model)}


class ShortensLongReasons(Propagating):
    def changed(self, user):
        return {"provide_reason": lambda lit: user.provide_reason(lit)[:3]}


class ShortensExternalClauses(Propagating):
    def changed(self, user):
        return {"add_clause": lambda: user.add_clause()[:3]}


def count(clauses, n, projection=None):
    """Plain DPLL, which shares no code with the plugin's counter."""

    def search(rest, free):
        if [] in rest or not rest:
            return 0 if rest else 1 << len(free)
        shortest = min(rest, key=len)
        shown = [x for clause in sorted(rest, key=len) for x in clause if abs(x) in free]
        x = shortest[0] if len(shortest) == 1 or not shown else shown[0]
        total = 0
        for true in (x, -x):
            if total and abs(x) not in free:
                break
            left = [[y for y in clause if y != -true] for clause in rest if true not in clause]
            total += search(left, free - {abs(x)})
        return total

    return search(clauses, set(range(1, n + 1) if projection is None else projection))


def count_in_64_bits(clauses, n):
    return count(clauses, n) % 2**64


def count_in_a_long_double(clauses, n):
    total = count(clauses, n)
    lost = max(0, total.bit_length() - 64)
    return total >> lost << lost


def count_without_the_last_variables(clauses, n):
    return count(clauses, max((abs(x) for clause in clauses for x in clause), default=0))


def count_without_tautologies(clauses, n):
    """A variable that only a tautology has is taken for fixed."""
    kept = [clause for clause in clauses if not any(-x in clause for x in clause)]
    lost = {abs(x) for c in clauses for x in c} - {abs(x) for c in kept for x in c}
    return count(kept, n) >> len(lost)


def count_with_hidden_free_variables(clauses, n, projection=None):
    """Each unused variable doubles the count, also if it is not shown."""
    unused = set(range(1, n + 1)) - {abs(x) for clause in clauses for x in clause}
    return count(clauses, n, projection and {*projection, *unused})


FAULTY = {
    "xor_constraints": Xors.__subclasses__(),
    "cardinality_constraints": Bounds.__subclasses__(),
    "user_propagators": Propagating.__subclasses__(),
    "count": [value for name, value in list(globals().items()) if name.startswith("count_")],
}
# The values of FAULT for faulty_ccadical.cpp, with the feature that each needs.
C_FAULTS = {
    "constraint stays": "ccadical_constrain",
    "constraint never fails": "ccadical_constrain",
    "fixed has the last model": "ccadical_fixed",
    "melt ignores the count": "ccadical_freeze",
    "limit stays": "ccadical_limit",
    "phase is assumed": "ccadical_phase",
    "simplify takes unknown for UNSAT": "ccadical_simplify",
    "terminate loses data": "limited_solves",
    "learn loses data": "learnt_clauses",
    "learn is one too long": "short_learnt_clauses",
}
