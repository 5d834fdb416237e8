"""The checker beside the definitions of DRAT and LRAT, and beside truth tables."""

import io
import re

import plain_drat
import plain_lrat

from pytest_qhidden import Cnf
from pytest_qhidden.proofs.checker import check_proof
from pytest_qhidden.proofs.reader import BadProof, NotRead


def fault(proof, formula):
    """The cause and the text of what stands against the proof, or None."""
    try:
        check_proof(io.BytesIO(proof), formula if isinstance(formula, Cnf) else Cnf(formula))
    except BadProof as error:
        return error.cause, error.text
    except NotRead as error:
        return "not read", str(error)
    return None


def compared(rng, plain):
    """Check one random case. Returns the cause, or None if the proof is right."""
    formula, steps = plain.mutated_case(rng)
    expected = plain.verdict(formula, steps)
    text, binary = (fault(write(steps), formula) for write in (plain.as_text, plain.as_binary))
    cause = text and text[0]
    assert cause == (binary and binary[0]), (formula, steps)
    if cause == "not read":  # a repeated literal may start a witness
        assert expected is not True
        assert any(len(set(step[1])) < len(step[1]) for step in steps)
        return cause
    pattern = r" at line (\d+)" if plain is plain_lrat else r"follow: lemma (\d+)"
    place = text and re.search(pattern, text[1])
    assert repr(int(place[1]) if place else text is None) == repr(expected), (formula, steps)
    assert text or not plain_drat.satisfiable(formula)
    return cause
