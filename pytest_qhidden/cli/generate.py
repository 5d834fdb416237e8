"""Write q-hidden formulas as DIMACS.

examples:
  qhidden generate -n 200 -q 0.3 --seed 7 > hard.cnf
  qhidden generate -n 100 --count 20 --no-hidden -o 'bench/f{seed}.cnf.xz'
"""

import argparse
from pathlib import Path

from pytest_qhidden.arguments import integer, number_or_name
from pytest_qhidden.cli.arguments import write_output
from pytest_qhidden.cnf.generate import generate, read_weights


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-n", "--n", type=int, default=50, help="variables (default: 50)")
    add("-r", "--ratio", type=float, help="clauses per variable (default: 5.5 for k = 3)")
    add("-q", "--q", default="balanced", help="a number, balanced (default), deceptive or naive")
    add("--seed", type=int, default=0, help="the first formula's seed; the other seeds count up")
    add("-o", "--output", default="-", help="a file, a name with {seed}, or a folder for many")
    add("--count", type=int, default=1, help="how many formulas (default: 1)")
    add("-m", "--m", type=int, help="clauses, in place of --ratio")
    add("-k", "--k", type=int, default=3, help="literals in a clause (default: 3)")
    add("--weights", help="in place of -q: k numbers with commas, or 2-hidden")
    add("--distinct", action="store_true", help="no clause twice")
    add("--unique", action="store_true", help="add clauses until there is one model")
    add("--no-hidden", action="store_true", help="leave the hidden model out of the comments")


def run(args: argparse.Namespace) -> int:
    count, name = integer("--count", args.count, 1), args.output
    if count > 1 and name == "-":
        raise ValueError(f"--count {count} makes several files: add -o FOLDER")
    if "{seed}" not in name and (count > 1 or Path(name).is_dir() or name.endswith("/")):
        if ".cnf" in Path(name).suffixes:
            raise ValueError(f"-o {name} is one file: put {{seed}} in its name, or name a folder")
        name = str(Path(name, f"qhidden-n{args.n}-{{seed}}.cnf"))
    weights = None if args.weights is None else read_weights(args.weights)
    for seed in range(args.seed, args.seed + count):
        formula = generate(
            args.n,
            ratio=args.ratio,
            m=args.m,
            k=args.k,
            q=number_or_name(args.q),
            weights=weights,
            seed=seed,
            distinct=args.distinct,
            unique=args.unique,
        )
        path = name.replace("{seed}", str(seed))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        write_output(formula._dimacs_chunks(hidden=not args.no_hidden), path)
    return 0
