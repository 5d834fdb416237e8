"""Running a proof checker of the user's, and reading its verdict."""

import io
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pytest_qhidden import limits
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.text import UnreadableText, decompressed
from pytest_qhidden.process import scratch
from pytest_qhidden.process.job import Outcome, exit_crash
from pytest_qhidden.process.output import plain, printable
from pytest_qhidden.proofs.reader import BadProof, NotRead
from pytest_qhidden.solvers.command import fill

_ACCEPTS = re.compile(r"s VERIFIED(?: UNSAT| UNSATISFIABLE)?|Verification succeeded\.")
_REJECTS = re.compile(
    r"""s\ NOT\ VERIFIED | s\ DERIVATION                                 # drat-trim, dpr-trim
      | lrat-trim:\ (?!.*not\ supported) .*\ while\ checking\ clause\ .*
      | lrat-trim:\ parse\ error\ in\ '.*proof'.* | c\ no\ empty\ clause\ found\ and\ checked
      | c\ Checking\ failed\ at\ line:.* | c\ empty\ clause\ not\ derived.*          # cake_lpr
      | Verification\ failed\. | Error:\ (?:Checking|Verification)\ error\ at\ .*    # VeriPB
      | s\ VERIFIED\ (?:NO\ CONCLUSION|SATISFIABLE) | .*proof\ did\ not\ claim\ contradiction\.
      | s\ UNDER\ ASSUMPTIONS\ .* | .*Proof\ is\ based\ on\ unjustified\ assumptions\.""",
    re.VERBOSE,
)


def run_checker(command: Sequence[str], proof: io.BufferedIOBase, cnf: Cnf) -> int:
    """Run the checker on plain DIMACS and the uncompressed proof, and return its exit code."""
    with scratch.folder() as folder:
        formula, unpacked = Path(folder, "formula.cnf"), Path(folder, "proof")
        with formula.open("wb") as file:
            file.writelines(cnf.with_layout()._dimacs_chunks(hidden=False))
        with unpacked.open("wb") as file:
            try:
                for chunk in decompressed(proof, bounded=False):
                    if file.tell() > limits.MAX_PROOF_BYTES:
                        raise NotRead("unpacked, it is over the limit on a proof's size")
                    file.write(chunk)
            except UnreadableText as error:
                raise NotRead(str(error)) from None
        words = fill(command, (), cnf=formula, proof=unpacked)
        return subprocess.run(words, stdin=subprocess.DEVNULL, check=False).returncode


def verdict(checker: str, outcome: Outcome) -> BadProof | NotRead | None:
    """Return None if the checker accepted the proof, BadProof for a rejection, or else NotRead."""
    code = outcome.result
    lines = [line.strip() for line in plain(f"{outcome.stdout}\n{outcome.stderr}").splitlines()]
    accepted = [line for line in lines if _ACCEPTS.fullmatch(line)]
    rejected = [line for line in lines if _REJECTS.fullmatch(line)]
    # VeriPB ends with "Verification succeeded." also where the proof is no refutation.
    contradicts_itself = any(line.startswith("s ") for line in accepted) and rejected
    if rejected and not (contradicts_itself or outcome.report) and 0 <= code < 126:
        line = re.sub(r"[^\s']*qhidden-\w+[/\\]", "", rejected[0])
        return BadProof("rejected", f"is rejected by {checker}: {printable(line):.300}")
    # lrat-trim exits with 20, and drat-trim with 1 if the formula alone conflicts.
    if accepted and not rejected and (code in (0, 20) or "c trivial UNSAT" in lines):
        return None
    last = "".join(f" after {line!r:.200}" for line in list(filter(None, lines))[-1:])
    return NotRead(f"{checker} gave no sure verdict, as it {exit_crash(code).summary}{last}")
