"""A solver that is a script of how each run ends, with a clock of its own. It needs no process."""

from dataclasses import dataclass, field
from functools import partial

from pytest_qhidden import Formula, NotJudged, Verdict
from pytest_qhidden.engine.judge import judge
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Case, Judged, Origin, Output, Result, Subject
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.refusals import Objection
from pytest_qhidden.tasks.faults import Fault
from pytest_qhidden.tasks.solve import SOLVE

WRONG = Fault(Verdict.FALSE_UNSAT, "claims UNSAT")
FOR_EVER = 1e9  # seconds


def crash(line):
    return Fault(Verdict.CRASHED, "raised", "KeyError", f"at sat.py:{line}", exact=True)


def case_of(clauses, *, drawn=False, **more):
    """A fuzzed case on a formula that is satisfied if all variables are true."""
    n = max((abs(x) for clause in clauses for x in clause), default=0)
    origin = Origin(fuzzed=True, drawn=frozenset(more["options"] if drawn else ()))
    return Case(SOLVE, Formula(clauses, range(1, n + 1)), origin=origin, **more)


def chain(m):
    """So many clauses, with no oddity."""
    return [[v, v + 1] for v in range(1, m + 1)]


@dataclass
class Scripted:
    """`script(case)` gives a `Fault`, the seconds that a right answer takes, None for giving up,
    an `Objection` to the options, or a `NotJudged`."""

    script: object
    time: float = 0.0
    cases: list = field(default_factory=list)

    def once(self, case, settings):
        self.cases.append(case)
        ending, budget = self.script(case), case.budgeted(settings).wall_budget
        seconds = min(ending, budget) if isinstance(ending, float | int) else 0.01
        self.time += seconds
        late, fault, output = seconds == budget, None, Output()
        if isinstance(ending, NotJudged):
            return Judged(case, settings, Result(Verdict.NOT_JUDGED), error=ending)
        if isinstance(ending, Objection):
            fault, output = Fault(Verdict.CRASHED, "exited", "exit 1"), Output(objection=ending)
        elif isinstance(ending, Fault):
            fault = ending
        elif late and (case.must_answer or not settings.allow_timeout):
            fault = Fault(Verdict.BUDGET_EXCEEDED, "ran too long", "time")
        elif ending is None and (case.must_answer or not settings.allow_give_up):
            fault = Fault(Verdict.GAVE_UP, "gave up")
        verdict = Verdict.GAVE_UP if late or ending is None else Verdict.SOLVED
        result = Result(fault.kind if fault else verdict, seconds, late=late)
        return Judged(case, settings, result, fault, Subject("sat", "sat"), output)

    def judge(self, case, **settings):
        return judge(self.once, case, Settings(**settings))

    @property
    def minimizer(self):
        return Minimizer(partial(judge, self.once), lambda: self.time, lambda cnf, seconds: None)
