"""Coverage-guided fuzzing of the parsers, with atheris.

python benchmarks/fuzz_parsers.py dimacs -max_total_time=120
python benchmarks/fuzz_parsers.py output -max_total_time=120
python benchmarks/fuzz_parsers.py proof -max_total_time=120
"""

import io
import sys
import warnings

import atheris
import numpy  # noqa: F401  (imported first, so that it is not instrumented)

with atheris.instrument_imports(include=["pytest_qhidden"]):
    from pytest_qhidden.cnf.formula import Cnf
    from pytest_qhidden.cnf.reader import parse_dimacs
    from pytest_qhidden.process.job import ProgramCrashed
    from pytest_qhidden.proofs.checker import check_proof
    from pytest_qhidden.proofs.reader import BadProof, NotRead
    from pytest_qhidden.solvers.output import Printed, Transcript, interpret

# Regular expressions give the fuzzer no gradient, so high bytes stand for whole words.
WORDS = {
    "dimacs": "p cnf 3 2\n|p cnf |c qhidden format 1\n|c qhidden hidden |c qhidden layout |tabs|"
    "c the planted solution is {|}| 0\n|1 -2 3 |%\n|\r|99999999|p wcnf|\nc ",
    "output": "s SATISFIABLE\n|UNSAT|SAT\n|s UNKNOWN\n|\nv |1 -2 3 | 0\n|c conflicts: |c UNKNOWN|"
    " flips,|ASSIGNMENT FOUND|99999999|\r|s SOLUTIONS ",
    "proof": "d |1 -2 |-3 | 0\n|\nc |a\2|d\5|\0|99999999|5 |6 0 |1 2 3 0\n|4 d |a\12|\2\4\6\0",
}


def spelled(data: bytes, words: list[bytes]) -> bytes:
    return b"".join(words[b % len(words)] if 0x90 <= b < 0xE0 else bytes([b]) for b in data)


def dimacs(data: bytes) -> None:
    try:
        cnf = parse_dimacs(io.BytesIO(data), "f")
    except ValueError as error:
        if not str(error).startswith("f, line "):
            raise
    else:
        again = parse_dimacs(io.BytesIO(cnf.to_dimacs().encode()), "f")
        assert (again.n, again.clauses) == (cnf.n, cnf.clauses)


def output(data: bytes) -> None:
    results = []
    for step in (len(data) + 1, 3):
        transcript = Transcript(3)
        for start in range(0, len(data), step):
            transcript.feed(data[start : start + step])
        try:
            results.append(
                repr(interpret(Printed(transcript.close(), None, (0, 10, 15)[len(data) % 3])))
            )
        except ProgramCrashed as crash:
            results.append(str(crash))
    assert results[0] == results[1]


def proof(data: bytes) -> None:
    try:
        check_proof(io.BytesIO(data), Cnf([[1], [-1, 2], [-2, 3, 4], [-3, -4]]))
    except (BadProof, NotRead):
        return
    raise AssertionError("a formula that has a model is refuted")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name = sys.argv.pop(1)
    target = {"dimacs": dimacs, "output": output, "proof": proof}[name]
    words = WORDS[name].encode().split(b"|")
    atheris.Setup(sys.argv, lambda data: target(spelled(data, words)))
    atheris.Fuzz()
