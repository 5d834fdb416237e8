"""Incremental solvers with one fault each, around a right one."""

from pysat.solvers import Minisat22


class Right:
    def __init__(self):
        self.inner = Minisat22()
        self.clauses, self.variables, self.assumed = [], set(), []
        self.answer = None  # of the last solve

    def add_clause(self, clause):
        self.clauses.append(clause)
        self.variables.update(map(abs, clause))
        self.inner.add_clause(clause)

    def solve(self, assumptions):
        self.assumed = assumptions
        self.answer = self.inner.solve(assumptions)
        return self.answer

    def get_model(self):
        return self.inner.get_model()

    def get_core(self):
        return self.inner.get_core() or []


class CoreTooShort(Right):
    def get_core(self):
        core = super().get_core()
        return core[1:] or core


class CoreNegated(Right):
    def get_core(self):
        return [-x for x in super().get_core()]


class CoreKeptFromLastSolve(Right):
    core = None

    def get_core(self):
        self.core = self.core or super().get_core()
        return self.core


class CoreHasOneSignOfAVariable(Right):
    def get_core(self):
        return list({abs(x): x for x in super().get_core()}.values())


class AssumptionsStick(Right):
    def solve(self, assumptions):
        return super().solve(self.assumed + assumptions)


class AssumptionsStickAfterUnsat(Right):
    def solve(self, assumptions):
        return super().solve(self.assumed * (self.answer is False) + assumptions)


class AssumptionsClearedByAddOnly(Right):
    def add_clause(self, clause):
        self.assumed = []
        super().add_clause(clause)

    def solve(self, assumptions):
        return super().solve(self.assumed + assumptions)


class SameAssumptionsSameAnswer(Right):
    def solve(self, assumptions):
        if assumptions and assumptions == self.assumed and self.answer:
            return True
        answer = super().solve(assumptions)
        self.model = self.inner.get_model()
        return answer

    def get_model(self):
        return self.model


class LastSignWins(Right):
    def solve(self, assumptions):
        return super().solve(list({abs(x): x for x in assumptions}.values()))


class RepeatedAssumptionIsAConflict(Right):
    def solve(self, assumptions):
        return len(set(assumptions)) == len(assumptions) and super().solve(assumptions)

    def get_core(self):
        raise NotImplementedError


class OneLevelForEachVariable(Right):
    def solve(self, assumptions):
        levels = [None] * max([*self.variables, *map(abs, assumptions)], default=0) * 2
        for level, literal in enumerate(assumptions):
            levels[level] = literal
        return super().solve(assumptions)


class UnseenAssumptionIsDropped(Right):
    def solve(self, assumptions):
        return super().solve([x for x in assumptions if abs(x) in self.variables])


class ForgetsRefutation(Right):
    def solve(self, assumptions):
        if self.answer is False and not self.assumed:
            self.inner = Minisat22()
        return super().solve(assumptions)


class IgnoresEmptyClause(Right):
    def add_clause(self, clause):
        if clause:
            super().add_clause(clause)


class UnitAfterSolveIsLost(Right):
    def add_clause(self, clause):
        if len(clause) != 1 or self.answer is None:
            super().add_clause(clause)


class TautologyAfterSolveLosesALiteral(Right):
    def add_clause(self, clause):
        late = self.answer is not None
        super().add_clause([x for x in clause if not (late and x > 0 and -x in clause)])


class StaleModel(Right):
    model = None

    def get_model(self):
        self.model = self.model or super().get_model()
        return self.model


class ModelIsHandedOver(Right):
    def solve(self, assumptions):
        answer = super().solve(assumptions)
        self.model = self.inner.get_model()
        return answer

    def get_model(self):
        model, self.model = self.model, []
        return model


class NeedsAClause(Right):
    def solve(self, assumptions):
        self.largest = max(self.clauses, key=len)
        return super().solve(assumptions)


class RestartDropsAssumptions(Right):
    """Only after 100 conflicts in all."""

    def solve(self, assumptions):
        restarted = self.inner.accum_stats()["conflicts"] > 100
        return super().solve([] if restarted else assumptions)


FAULTY = Right.__subclasses__()
