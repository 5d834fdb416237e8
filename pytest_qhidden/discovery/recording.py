"""Recording a program's run, so that the same run can be judged once the format is known."""

import os
from dataclasses import dataclass, fields, replace
from functools import partial

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.records import Case, Judged, Output
from pytest_qhidden.engine.runner import Runner
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process.job import Stopwatch
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.output import Printed
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Judgement, Question, Task


@dataclass(frozen=True)
class Recording:
    judged: Judged  # it has only the faults that need no reading, such as a time-out
    printed: Printed | None  # None after such a fault

    @property
    def formula(self) -> Cnf:
        return self.judged.case.formula

    @property
    def text(self) -> str:
        return self.printed.text if self.printed else ""

    @property
    def code(self) -> int | None:
        return self.printed.code if self.printed else None

    def without_exit_code(self) -> "Recording":
        return replace(self, printed=self.printed and self.printed._replace(code=0))

    def judged_as(self, program: Program, settings: Settings, workers: Workers) -> Judged:
        """The run's verdict, if its output is read as this adapter reads it."""
        case = replace(self.judged.case, task=SOLVE)
        if self.printed is None:
            return replace(self.judged, case=case)
        replay = _Replay(**{x.name: getattr(program, x.name) for x in fields(program)})
        replay.recorded = self.formula._without_hidden(), self.printed, self.judged.output
        judged = judge_of(replay, workers)(case, settings)
        result = replace(judged.result, seconds=self.judged.result.seconds)
        return replace(judged, result=result, solver=Runner(program, workers).subject)


def record(program: Program, cnf: Cnf, settings: Settings, workers: Workers) -> Recording:
    judged = judge_of(program, workers)(Case(_Record(), cnf), settings)
    printed = judged.answer()
    return Recording(judged, printed if isinstance(printed, Printed) else None)


class _Record(Task):
    def ask(self, solver: Adapter, given: Cnf, seed: int, oracle: Oracle) -> Question:
        assert isinstance(solver, Program)
        job = partial(solver.record, given._without_hidden(), seed, models=1, whole=True)
        return job, lambda printed: Judgement(answer=lambda: printed)


class _Replay(Program):
    """A program that repeats what it printed on one formula, and really runs on any other."""

    recorded: tuple[Cnf, Printed, Output]

    def record(self, cnf: Cnf, seed: int, watch: Stopwatch, models: int, *, whole: bool) -> Printed:
        formula, printed, output = self.recorded
        if cnf != formula:
            return super().record(cnf, seed, watch, models, whole=whole)
        with watch.running(program=True):
            os.write(1, output.stdout.encode())
            os.write(2, output.stderr.encode())
        watch.outcome.exit_code = printed.code or 0
        return printed
