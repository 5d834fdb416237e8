"""The task of solving a formula: one model, or UNSAT with or without a proof."""

from collections.abc import Set
from dataclasses import replace
from functools import partial
from typing import Any

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.trace import Trace
from pytest_qhidden.parts import constraint_of
from pytest_qhidden.parts.method import ADD
from pytest_qhidden.process.job import ProgramCrashed, Stopwatch
from pytest_qhidden.solvers.adapter import Adapter, Answer, Claim
from pytest_qhidden.solvers.c_program import Calls
from pytest_qhidden.solvers.counters import statistics_of
from pytest_qhidden.solvers.incremental import Incremental, implemented
from pytest_qhidden.solvers.output import Printed, interpret, whole_answer
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.solvers.python import PythonFunction
from pytest_qhidden.solvers.returned import is_plain, read_answer, unrolled
from pytest_qhidden.tasks.faults import Verdict
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.task import Judgement, Question, Task


class Solve(Task):
    checks_proofs = True

    def offers(self, solver: Adapter) -> Set[str]:
        return solver.extras

    def narrowed(self, given: Cnf, solver: Adapter) -> Cnf:
        """Give a program an empty constraint as clauses, since programs pass over `x 0`."""
        super().narrowed(given, solver)
        if not solver.reads_dimacs or all(map(given._clause, given._packed.methods)):
            return given
        rows: list[Any] = []
        for text, literals in given.calls:
            is_kept = text == ADD or literals
            rows += [(text, literals)] if is_kept else constraint_of(text).encoded((), 0)
        return given._with_clauses(rows)

    def ask(self, solver: Adapter, given: Cnf, seed: int, oracle: Oracle) -> Question:
        def judge(reply: Any) -> Judgement:
            claim = _read(solver, reply, given) if isinstance(solver, PythonFunction) else reply
            claim = oracle.reading(claim, given)
            faults, model = oracle.judge_claim(claim, given)
            refuted = claim.kind == "unsat" and model is None
            verdict = Verdict.REFUTED if refuted else Verdict.SOLVED
            return Judgement(verdict, faults, claim, model)

        blind = given._as_text_only() if solver.reads_dimacs else given._without_hidden()
        return partial(_solve, solver, blind, seed), judge

    def clauses_given(self, given: Cnf) -> list[int]:
        return [given.m]

    def as_calls(self, given: Cnf) -> Calls:
        return Calls(Trace._solving(given))


SOLVE = Solve()


def _solve(solver: Adapter, cnf: Cnf, seed: int, watch: Stopwatch) -> Any:
    """The worker's job.

    It returns a claim, or a function's plain list, which the parent reads faster.
    """
    if isinstance(solver, Program):
        return _ask_program(solver, cnf, seed, watch)
    if isinstance(solver, PythonFunction):
        with solver.returned(cnf, seed, watch, partial(unrolled, n=cnf.n)) as value:
            return value if is_plain(value) else _read(solver, value, cnf)
    assert isinstance(solver, Incremental)
    first = min(cnf._packed.methods, default=cnf.m)  # the row of the first constraint
    clauses = cnf._packed.part(0, first).to_lists()
    later = cnf._packed.part(first, cnf.m).calls()
    with watch.running():
        instance = solver.new(clauses, cnf.n, seed, watch)
        for text, literals in later:
            if text == ADD:
                instance.add_clause(list(literals))
            else:
                with implemented(type(constraint_of(text)), watch):
                    constraint_of(text).play(instance, literals, lambda finding: None)
        value = solver.answer(instance, cnf.n)
        counters = statistics_of(instance)
        del instance  # delete it while the time counts, since its destructor may crash or hang
    claim = read_answer(value, cnf.n, cnf._top)
    return replace(claim, counters=counters | claim.counters) if counters else claim


def _ask_program(solver: Program, cnf: Cnf, seed: int, watch: Stopwatch) -> Claim:
    printed = solver.printed(cnf, seed, watch)
    try:
        claim = _parsed(solver, printed, cnf) if solver.parse else interpret(printed)
    except ProgramCrashed:
        answer = None if solver.parse else whole_answer(printed)
        proof = printed.proof_for(Claim("unknown"))
        proof = proof and replace(proof, crashed=True)
        watch.outcome.result = replace(answer or Claim("unknown"), proof=proof)
        raise
    if solver.steps and claim.steps is None and claim.kind == "sat":
        text = f"steps={solver.steps.pattern!r} finds no count on {solver.name}'s standard output"
        watch.outcome.notes[f"steps of {solver.name}"] = text
    return claim


def _parsed(solver: Program, printed: Printed, cnf: Cnf) -> Claim:
    """The claim that the user's parser finds in a program's output. Raises ProgramCrashed."""
    claim = read_answer(solver.parsed(printed, partial(unrolled, n=cnf.n)), cnf.n, cnf._top)
    shown = claim.shown.replace("returned", "printed what its parser reads as", 1)
    claim = replace(claim, shown=shown, returned="", proof=claim.proof or printed.proof_for(claim))
    has_one_kind = all(other.kind == claim.kind for other in claim.other_readings)
    if claim.kind != "unreadable" and has_one_kind:
        printed.check_exit_code({claim.kind: claim.kind.upper()})
    return printed.with_effort(claim)


def _read(solver: PythonFunction, value: Any, cnf: Cnf) -> Claim:
    claim = read_answer(value, cnf.n, solver.top(cnf))
    if solver.says_unsat(value.model if isinstance(value, Answer) else value):
        # An empty list is also the model of a formula without clauses.
        empty = [model for model in claim.models if not len(model)]
        return replace(claim, kind="unsat", models=empty, returned="", other_readings=())
    return claim
