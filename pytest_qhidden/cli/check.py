"""Check a solver's output against a formula.

examples:
  qhidden check hard.cnf answer.txt
  cadical hard.cnf | qhidden check hard.cnf -
  cadical other.cnf proof.drat > answer.txt; qhidden check other.cnf answer.txt --proof proof.drat
"""

import argparse
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.checks.context import current
from pytest_qhidden.cli import arguments
from pytest_qhidden.cnf.text import UnreadableText, decoded, decompressed
from pytest_qhidden.engine.records import Bug, Case
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.report.message import failure_for
from pytest_qhidden.solvers.output import Printed, Transcript, interpret
from pytest_qhidden.solvers.program import checker_words, require_installed
from pytest_qhidden.solvers.proofs import Proof
from pytest_qhidden.tasks.oracle import Oracle
from pytest_qhidden.tasks.solve import SOLVE


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the formula, in DIMACS")
    parser.add_argument("answer", metavar="ANSWER", help="a file with the output, or - for stdin")
    parser.add_argument("--proof", metavar="FILE", help="a proof in DRAT or LRAT, to check too")
    arguments.declare_keys(parser.add_argument, ["checker"])


@scratch.sharing()
def run(args: argparse.Namespace) -> int:
    if args.file == args.answer == "-":
        raise ValueError("FILE and ANSWER are both standard input: name a file for one of them")
    checker = () if args.checker is None else checker_words(args.checker)
    if checker:
        require_installed(checker[0])
        if args.proof is None:
            raise ValueError("--checker has no proof to judge: name its file with --proof")
    cnf = arguments.read_formula(args.file)
    transcript = Transcript(cnf.n, file=True)
    with arguments.standard_input() if args.answer == "-" else Path(args.answer).open("rb") as file:
        try:
            for block in decoded(decompressed(file)):
                transcript.feed(block)
        except UnreadableText as error:
            raise ValueError(f"{args.answer}: {error}") from None
    claim = interpret(Printed(transcript.close()))
    # Beside any other answer, numbers in the output may be a model, and a proof need not exist.
    has_own_file = args.proof not in (None, args.answer) and Path(args.proof).is_file()
    if has_own_file or (args.proof is not None and claim.kind == "unsat"):
        if not Path(args.proof).is_file():
            raise ValueError(
                f"--proof {args.proof} is no file: name the file that the solver wrote"
            )
        printed = claim.proof if args.proof == args.answer else None
        proof = printed or Proof(Path(args.proof).absolute()).within_limit()
        claim = replace(claim, proof=replace(proof, checker=checker, asked=True))
    settings = current().settings
    faults, model = Oracle("the solver", settings, current().state.notes).judge_claim(claim, cnf)
    if faults and claim.kind == "unsat" and cnf._saved.stray_zero:
        raise NotJudged(
            f"{args.file} has a stray 0 after its last clause, which some solvers read as an empty "
            "clause, and so answer UNSAT: delete that 0, and solve the file again"
        )
    if faults:
        others = tuple(faults[1:])
        raise failure_for(Bug.without_run(faults[0], Case(SOLVE, cnf), settings, others=others))
    if model is not None:
        print(f"ok: the model satisfies all {cnf.m} clauses")
    elif claim.kind == "unsat" and claim.proof and claim.proof.asked:
        print("ok: the proof shows that the formula is unsatisfiable")
    else:
        print("ok: the formula is", "unsatisfiable" if claim.kind == "unsat" else "satisfiable")
    return 0
