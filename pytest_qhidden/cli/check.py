"""Check a solver's output against a formula.

examples:
  qhidden check hard.cnf answer.txt
  cadical hard.cnf | qhidden check hard.cnf -
  cadical other.cnf proof.drat > answer.txt; qhidden check other.cnf answer.txt --proof proof.drat
"""

import argparse
from dataclasses import replace
from pathlib import Path

from pytest_qhidden.cli import arguments
from pytest_qhidden.cnf.text import UnreadableText, decoded, decompressed
from pytest_qhidden.engine.failures import failure_for
from pytest_qhidden.process import scratch
from pytest_qhidden.solvers.output import Transcript, interpret
from pytest_qhidden.solvers.proofs import Proof
from pytest_qhidden.tasks.solve import SOLVE, judge_claim, note_irregular


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the formula, in DIMACS")
    parser.add_argument("answer", metavar="ANSWER", help="a file with the output, or - for stdin")
    parser.add_argument("--no-model", action="store_true", help="accept SAT without a model")
    parser.add_argument("--proof", metavar="FILE", help="in DRAT or LRAT, for an answer of UNSAT")
    parser.add_argument("--checker", metavar="COMMAND", help=arguments.CHECKER)
    arguments.declare_settings(parser, "time_scale")
    arguments.declare_reading(parser, options=False)


@scratch.sharing()
def run(args: argparse.Namespace) -> int:
    if args.file == args.answer == "-":
        raise ValueError("FILE and ANSWER are both standard input: name a file for one of them")
    if (checker := arguments.checker_of(args)) and args.proof is None:
        raise ValueError("--checker has no proof to judge: name its file with --proof")
    cnf = arguments.read_formula(args.file, args)
    transcript = Transcript(cnf.n, file=True)
    with arguments.standard_input() if args.answer == "-" else Path(args.answer).open("rb") as file:
        try:
            for block in decoded(decompressed(file)):
                transcript.feed(block)
        except UnreadableText as error:
            raise ValueError(f"{args.answer}: {error}") from None
    claim = interpret(transcript.close(), None, None)
    if args.proof is not None and claim.kind == "unsat":
        if not Path(args.proof).is_file():
            raise ValueError(f"--proof {args.proof} is no file: name the one that the solver wrote")
        printed = claim.proof if args.proof == args.answer else None
        proof = printed or Proof(Path(args.proof).absolute()).within_limit()
        claim = replace(claim, proof=replace(proof, checker=checker, asked=True))
    finding, model = judge_claim(claim, cnf, "the solver", require_model=not args.no_model)
    if finding:
        raise failure_for(replace(finding, case=SOLVE.case(cnf), front="command"))
    note_irregular(claim, "the solver")
    if model is not None:
        print(f"ok: the model satisfies all {cnf.m} clauses")
    elif claim.proof and claim.proof.asked:
        print("ok: the proof shows that the formula is unsatisfiable")
    else:
        print("ok: the formula is", "unsatisfiable" if claim.kind == "unsat" else "satisfiable")
    return 0
