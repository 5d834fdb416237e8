"""The proof checker beside real solvers and checkers: its speed, its memory and its verdicts.

    python benchmarks/proofs.py [speed | memory | solvers | corrupted | definition ...]
        [--cadical PATH] [--kissat PATH] [--glucose PATH] [--drat-trim PATH] [--lrat-trim PATH]

A program that is not named is looked for on PATH. CaDiCaL must be of version 2 or later, for LRAT.
It needs the extra `fast`.
"""

import argparse
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice
from pathlib import Path

from pytest_qhidden import Cnf, NotJudged, command_solver, random_cnf, run_solver
from pytest_qhidden.proofs import kernel
from pytest_qhidden.strategies import FEATURES
from pytest_qhidden.transforms import unsatisfiable_twin

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
import plain_drat
import plain_lrat
from drawing import cases
from proof_cases import compared, fault

PROGRAMS = ("cadical", "kissat", "glucose", "drat-trim", "lrat-trim")
DRAT, LRAT = "--no-lrat", "--lrat"


def pigeons(holes: int) -> Cnf:
    rows = [range(1 + pigeon * holes, 1 + (pigeon + 1) * holes) for pigeon in range(holes + 1)]
    pairs = [[-a, -b] for hole in zip(*rows, strict=True) for a, b in combinations(hole, 2)]
    return Cnf([*rows, *pairs])


def timed(*words: str) -> tuple[float, bool]:
    """A program's CPU time, and whether it verified a proof."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.run(words, capture_output=True, check=False).stdout
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, b"s VERIFIED" in output


def speed(paths: argparse.Namespace) -> Iterator[str]:
    kernel.compile_loops()
    formulas = {
        "3-SAT, n = 250": random_cnf(250, ratio=4.5, seed=2),
        "3-SAT, n = 260": random_cnf(260, ratio=4.4, seed=1),
        "3-SAT, n = 300": random_cnf(300, ratio=4.7, seed=2),
        "7-SAT, n = 36": random_cnf(36, k=7, ratio=110, seed=1),
        "10 pigeons": pigeons(9),
    }
    for name, cnf in formulas.items():
        cnf.write("f.cnf")
        for form in (DRAT, LRAT):
            for binary in ("--binary", "--no-binary"):
                solving, _ = timed(paths.cadical, "-q", form, binary, "f.cnf", "proof")
                proof, start = Path("proof").read_bytes(), time.process_time()
                right = fault(proof, cnf) is None
                ours = time.process_time() - start
                if form == DRAT:
                    peer, _ = timed(paths.drat_trim, "f.cnf", "proof", "-f")
                else:
                    peer, _ = timed(paths.lrat_trim, "--forward", "f.cnf", "proof")
                kind = f"{'DRAT' if form == DRAT else 'LRAT'} {binary}, {len(proof) / 1e6:.1f} MB"
                ratios = f"{ours / peer:.2f} of the peer's, {ours / solving:.2f} of CaDiCaL's"
                yield f"{name}, {kind}: {ours:.2f} s, {ratios}" + ("" if right else ", REJECTED")


def memory(paths: argparse.Namespace) -> Iterator[str]:
    """The peak of the largest process, for a program's proof that keeps one lemma at a time."""
    kernel.compile_loops()
    Cnf([[1, 2], [-1, 2], [1, -2], [-1, -2]]).write("f.cnf")
    solver = ["sh", "-c", 'cp proof "$0"; echo s UNSATISFIABLE', "{proof}"]
    forms = {
        "DRAT": (lambda i: f"2 {i} 0\nd 2 {i} 0\n", lambda i: "2 0\n"),
        "LRAT": (
            lambda i: f"{i} 2 0 1 2 0\n{i} d {i} 0\n",
            lambda i: f"{i} 2 0 1 2 0\n{i + 1} 0 {i} 3 4 0\n",
        ),
    }
    for name, (step, end) in forms.items():
        peaks = []
        for count in (500_000, 5_000_000):
            with open("proof", "w") as file:
                file.writelines(map(step, range(5, count)))
                file.write(end(count))
            peaks.append(
                peak_of(sys.executable, "-m", "pytest_qhidden", "replay", "f.cnf", "--", *solver)
            )
            size = os.path.getsize("proof") / 1e6
        text = (
            f"{peaks[1]:.0f} MiB for {size:.0f} MB, and {peaks[0]:.0f} MiB for a tenth of the steps"
        )
        yield f"{name}: {text}"


def peak_of(*words: str) -> float:
    """In MiB. A small process starts the program, whose peak begins at that of its parent."""
    code = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-c", code, *words]).split()[-1]) / 1024


def solvers(paths: argparse.Namespace) -> Iterator[str]:
    """Twins of fuzzed formulas, and formulas that take search, with fuzzed options."""
    files = "{options}", "{cnf}", "{proof}"
    glucose = "-certified", "-certified-output={proof}", "{options}", "{cnf}"
    commands = {
        "CaDiCaL, DRAT": ([paths.cadical, *files], 1000, "--no-binary"),
        "CaDiCaL, LRAT": ([paths.cadical, LRAT, *files], 1000, "--no-binary"),
        "Kissat": ([paths.kissat, *files], 1000, "--no-binary"),
        "Glucose": ([paths.glucose, *glucose], 200, "-vbyte"),
    }
    for name, ([program, *words], count, switch) in commands.items():
        seen, start = Counter[str](), time.perf_counter()
        for seed, form in enumerate(([], [switch])):
            solver = command_solver([program, *form, *words])
            space = solver.option_space(None, "")
            for option in ("vbyte", "firstReduceDB", "rcheck"):  # two are bugs in Glucose 4.2.1
                space.pop(option, None)
            drawn = (case for case in cases(list(FEATURES), space, seed, 150) if case.formula.m)
            for index, case in enumerate(islice(drawn, count // 2)):
                cnf = unsatisfiable_twin(case.formula).with_layout()
                if index % 5 == 0:
                    cnf = random_cnf(60 + index % 90, ratio=6, seed=index)
                elif index % 25 == 1:
                    cnf = pigeons(4 + index % 4)
                try:
                    run = run_solver(solver, cnf, options=case.options, within=60)
                except NotJudged as error:
                    seen[str(error)] += 1
                else:
                    seen[run.failure._bug.fault.summary if run.failure else run.verdict.value] += 1
        took = f"{time.perf_counter() - start:.0f} s, with {len(space)} options"
        yield f"{name}: {dict(seen)} in {took}"


def corrupt(proof: bytes, rng: random.Random) -> bytes:
    """Text with one line or number dropped, repeated, moved or changed, or cut short."""
    lines = [line.split() for line in proof.splitlines()]
    at, kind = rng.randrange(len(lines)), rng.randrange(8)
    line = lines[at]
    numbers = [place for place, word in enumerate(line) if word not in (b"0", b"d")]
    place = rng.choice(numbers[1:] if line[1:2] == [b"d"] else numbers or [0])
    if kind == 0:
        del lines[at]
    elif kind == 1:
        lines.insert(rng.randrange(len(lines)), lines.pop(at))
    elif kind == 2:
        lines.insert(at, line)
    elif kind == 3:
        del line[place]
    elif kind == 4:
        line[place] = b"%d" % -int(line[place])
    elif kind == 5:
        line[place] = b"%d" % (int(line[place]) + rng.choice([-1, 1]))
    elif kind == 6:
        line[place], line[numbers[-1] if numbers else 0] = (
            line[numbers[-1] if numbers else 0],
            line[place],
        )
    else:
        return proof[: rng.randrange(len(proof))]
    return b"".join(b" ".join(line) + b"\n" for line in lines)


def corrupted(paths: argparse.Namespace) -> Iterator[str]:
    """Half in text, as above, and half in binary, with one byte changed or dropped."""
    kernel.compile_loops()
    rng = random.Random(0)
    peers = {
        DRAT: [paths.drat_trim, "f.cnf", "proof", "-f"],
        LRAT: [paths.lrat_trim, "--forward", "f.cnf", "proof"],
    }
    for form, peer in peers.items():
        seen = Counter[tuple[bool, bool]]()
        for index in range(100):
            cnf = pigeons(5) if index % 10 == 0 else random_cnf(40 + index, ratio=6, seed=index)
            cnf.write("f.cnf")
            timed(paths.cadical, "-q", form, f"--binary={index % 2}", "f.cnf", "proof")
            proof = Path("proof").read_bytes()
            assert fault(proof, cnf) is None
            for _ in range(10):
                at = rng.randrange(len(proof))
                other = bytes([proof[at] ^ 1 << rng.randrange(8)] * rng.randrange(2))
                bad = proof[:at] + other + proof[at + 1 :] if index % 2 else corrupt(proof, rng)
                Path("proof").write_bytes(bad)
                seen[fault(bad, cnf) is None, timed(*peer)[1]] += 1
        text = (
            f"{seen[False, False]} fail in both, {seen[True, True]} pass in both, "
            f"{seen[False, True]} pass only there, {seen[True, False]} only here"
        )
        yield f"1,000 corrupted proofs beside {Path(peer[0]).name}: {text}"


def definition(paths: argparse.Namespace) -> Iterator[str]:
    """`compared` raises at the first disagreement."""
    kernel.compiled.clear()
    for seed, way in enumerate(("interpreted", "compiled")):
        for plain in (plain_drat, plain_lrat):
            rng = random.Random(100 + seed)
            seen = Counter(compared(rng, plain) or "right" for _ in range(25_000))
            yield f"{plain.__name__[6:].upper()}, {way}: all agree, {dict(seen)}"
        kernel.compile_loops()


def main() -> None:
    parts = {part.__name__: part for part in (speed, memory, solvers, corrupted, definition)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    for name in PROGRAMS:
        parser.add_argument(
            f"--{name}", default=name, type=lambda x: os.path.abspath(x) if os.sep in x else x
        )
    paths = parser.parse_args()
    if unknown := set(paths.parts) - set(parts):
        sys.exit(f"unknown {', '.join(unknown)}: choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in paths.parts or parts:
            for text in parts[name](paths):
                print(text, flush=True)


if __name__ == "__main__":
    main()
