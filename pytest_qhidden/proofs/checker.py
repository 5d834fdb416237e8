"""Checking DRAT and LRAT block by block. Only the live clauses are kept between blocks."""

import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Bools, Indices
from pytest_qhidden.proofs import kernel
from pytest_qhidden.proofs.kernel import Vector
from pytest_qhidden.proofs.reader import (
    BadProof,
    NotRead,
    Reader,
    Steps,
    WrongLemma,
    in_other_format,
    may_be_tracecheck,
)

_ID_TAKEN, _ID_FALLS = -1, -2  # how else a step of LRAT may end


def check_proof(file: io.BufferedIOBase, cnf: Cnf, *, refutes: bool = True) -> None:
    """Raise BadProof or NotRead, unless each lemma holds and the proof refutes `cnf`.

    If the solver does not claim that it `refutes` the formula, the proof may end at any byte.
    A proof is bad only if it is wrong in each format that it could be in.
    """
    first_fault = partial(_first_fault, cnf=cnf, refutes=refutes)
    reader = Reader(file, cnf.n, cnf.m)
    fault, witnessed = first_fault(reader)
    if fault is None:
        return
    if witnessed:
        as_dpr = first_fault(Reader(file, cnf.n, cnf.m), with_witnesses=True)[0]
        if not isinstance(as_dpr, BadProof):
            name = "LPR" if reader.lrat else "DPR"
            raise NotRead(f"a lemma repeats its first literal, as in {name}, which is not read")
    needed = 2 if cnf._packed.widths.all() else 1  # the fewest clauses that a refutation must list
    if not reader.binary and may_be_tracecheck(file, cnf.m, needed):
        raise in_other_format("TraceCheck")
    if reader.binary and not first_fault(Reader(file, cnf.n, cnf.m, unsigned_ids=True))[0]:
        raise NotRead(
            "the proof is binary LRAT with unsigned ids, as before CaDiCaL 1.9: ask for text"
        )
    # The start of a binary step may look garbled, and the id of a step of LRAT like a literal.
    is_garbled = isinstance(fault, BadProof) and fault.cause == "garbled"
    starts_with_id = isinstance(fault, WrongLemma) and fault.lemma[0] > cnf.m
    if not refutes and (is_garbled or starts_with_id) and reader.is_one_open_line:
        raise NotRead("it ends within its first step")
    raise fault


def _first_fault(
    reader: Reader, cnf: Cnf, *, refutes: bool, with_witnesses: bool = False
) -> tuple[Exception | None, bool]:
    """Return the proof's first fault, and whether a lemma up to there repeats its first literal.

    With `with_witnesses`, such a repeat starts a witness, as in DPR and LPR.
    """
    database = _Lrat(cnf) if reader.lrat else _Drat(cnf)
    lemmas, witnessed, empty = 0, False, True
    ending = kernel.VALID
    while ending == kernel.VALID and not reader.ended:
        steps = reader.read(_block_size(len(database.literals)))
        literals, in_witness = steps.literals, _in_witness(steps.literals)
        checked = steps._replace(literals=literals[~in_witness]) if with_witnesses else steps
        ending, step, culprit = database.check(checked)
        if ending == kernel.REFUTED:
            return None, witnessed
        deletes = steps.deletes if ending == kernel.VALID else steps.deletes[: step + 1]
        lemmas += int((~deletes).sum())
        empty = empty and not len(deletes)
        clauses = int((~deletes).sum()) if reader.lrat else len(deletes)  # LRAT deletes by id
        starts = _starts(literals)[: clauses + 1]
        witnessed = witnessed or bool(in_witness[: starts[-1]].any())
    if ending != kernel.VALID:
        lemma = None if deletes[-1] else literals[starts[-2] : starts[-1] - 1].tolist()
        if with_witnesses and lemma and _may_be_pr(lemma, database):
            return NotRead(), True
        place = reader.where(int(steps.offsets[step]))
        if comment := reader.comment_before(int(steps.offsets[step])):
            place += f', after the comment "{comment:.100}"'
        return _fault(ending, lemmas, lemma, place, culprit), witnessed
    is_cut_off = isinstance(reader.trouble, BadProof) and reader.trouble.cause == "cut off"
    if not refutes and (is_cut_off or reader.ends_in_answer):
        return None, witnessed
    # A formula with the empty clause needs no refutation.
    if reader.trouble or not refutes or not cnf._packed.widths.all():
        return reader.trouble, witnessed
    lacks = "no empty clause by" if reader.lrat else "no conflict after"
    text = f"is cut off: it has {lacks} its last lemma, number {lemmas:,}"
    return BadProof("cut off", "is empty or missing" if empty else text), witnessed


class Derivation:
    """Checks steps of DRAT as they come, from a solver that may not have all of `cnf` yet."""

    def __init__(self, cnf: Cnf) -> None:
        self._packed, self._given = cnf._packed, 0
        self._database, self._refuted = _Drat(Cnf([])), False

    def first_wrong(self, steps: Sequence[tuple[int, bool, Sequence[int]]]) -> int | None:
        """The index of the first of these further steps that is a wrong lemma.

        A step has the count of clauses given by then, whether it is a deletion, and its literals.
        """
        kinds: list[int] = []
        literals: list[int] = []
        positions = []  # the position of each step among all clauses
        for given, deletes, clause in steps:
            if given > self._given:
                for original in self._packed.part(self._given, given).to_lists():
                    kinds.append(kernel.GIVEN)
                    literals += *original, 0
                self._given = given
            positions.append(len(kinds))
            kinds.append(kernel.DELETION if deletes else kernel.LEMMA)
            literals += *clause, 0
        if self._refuted:  # after a refutation, any clause follows
            return None
        ending, position, _ = self._database.check_clauses(np.array(literals), np.array(kinds))
        self._refuted = ending == kernel.REFUTED
        return positions.index(position) if ending == kernel.NOT_IMPLIED else None


def _in_witness(literals: Indices) -> Bools:
    """For each literal, whether it is at or after a repeat of its clause's first literal."""
    starts = _starts(literals)
    firsts = np.repeat(starts[:-1], np.diff(starts))
    repeats = np.cumsum(literals == literals[firsts])
    in_witness: Bools = (repeats > repeats[firsts]) & (literals != 0)
    return in_witness


def _may_be_pr(lemma: list[int], database: "_Database") -> bool:
    """Whether a lemma that is no RAT may be propagation redundant, by the witness at its end.

    Each live clause that the witness shortens must then follow, where the lemma is false.
    """
    repeats = lemma[1:].count(lemma[0])
    if repeats != 1 or not isinstance(database, _Drat):
        return repeats > 0  # a second repeat may start a substitution
    split = lemma.index(lemma[0], 1)
    true, false = set(lemma[split:]), {-x for x in lemma[split:]}
    needed = []
    for clause in np.split(database.literals, _starts(database.literals)[1:-1]):
        if true.isdisjoint(clause) and not false.isdisjoint(clause):
            needed += lemma[:split] + [x for x in clause if x not in false]
    literals, none = np.array(needed, np.int64), np.empty(0, np.int64)
    steps = Steps(np.zeros(needed.count(0), np.bool_), none, literals, none, none)
    return database.check(steps)[0] != kernel.NOT_IMPLIED


def _fault(ending: int, count: int, lemma: list[int] | None, place: str, culprit: int) -> Exception:
    """What is wrong with a step, which is a deletion or lemma number `count`."""
    if ending == _ID_FALLS:
        return NotRead(f"its id at {place} is out of order, and LRAT is read only with rising ids")
    if lemma is None:
        return BadProof("an id", f"deletes {culprit} at {place}, which is no live clause")
    named = name_of_lemma(count, lemma) + f" at {place}"
    if ending == _ID_TAKEN:
        return BadProof("an id", f"gives {named} the id {culprit}, which is taken")
    if ending == kernel.NOT_IMPLIED:
        cause, why, step = "a lemma", "that does not follow", f"{named}, {broken_rules(lemma)}"
    else:
        flaw = {
            kernel.NO_CLAUSE: f"its hint {culprit} is no live clause",
            kernel.NOT_UNIT: f"its hint {culprit} is neither a unit nor false by then",
            kernel.NO_CONFLICT: "its hints end in no conflict",
        }[ending]
        cause, why, step = "a hint", "that its hints do not prove", f"{named}: {flaw}"
    if not lemma:  # the empty clause only states the answer, and is no step of the search
        return BadProof("the empty clause", f"has a lemma {why}: {step}")
    return WrongLemma(cause, why, step, lemma)


def name_of_lemma(number: int, lemma: Sequence[int]) -> str:
    return f"lemma {number:,}, {in_brief(lemma, 30)}"


def broken_rules(lemma: Sequence[int]) -> str:
    return f"is neither RUP nor RAT on {lemma[0]}" if lemma else "is not RUP"


def _block_size(literals: int) -> int:
    """Bytes to read at a time. Each block indexes the live clauses anew, which must pay off."""
    return max(2**18, literals)


def _starts(literals: Indices) -> Indices:
    """Where each clause starts, and then where the last one ends."""
    return np.append(0, np.flatnonzero(literals == 0) + 1)


def _run(loop: kernel.Loop, *arguments: Any) -> tuple[int, int, int]:
    return kernel.compiled.get(loop, loop)(*arguments)


def _vector(values: ArrayLike) -> Vector:
    array: Any = np.asarray(values, np.uint32)
    return array if kernel.compiled else array.tolist()


def _zeros(count: int) -> Vector:
    return _vector(np.zeros(count, np.uint32))


class _Database:
    """The live clauses, as `literals` in which each ends in 0.

    `check` takes a block. It returns how its last step ended, that step, and any id at fault.
    """

    def __init__(self, cnf: Cnf) -> None:
        self.literals = np.insert(cnf.literals.astype(np.int64), np.cumsum(cnf._packed.widths), 0)

    def _take_in(self, literals: Indices) -> tuple[kernel.Clauses, Indices]:
        """Add a block's clauses.

        Return all clauses for the kernel, and their literals' codes as an array.
        """
        self.literals = np.append(self.literals, literals)
        variables, starts = np.abs(self.literals), _starts(self.literals)
        top = variables.max(initial=0)
        if top <= len(variables):
            self._variables = np.arange(top + 1)
        else:  # the ids are too sparse for a table, so renumber them
            self._variables, variables = np.unique(variables, return_inverse=True)
        self._lengths, room = np.diff(starts), 2 * len(self._variables)
        codes = 2 * variables + (self.literals < 0)
        earliest = np.full(room, len(starts))  # of several values for one place, the last stays
        earliest[codes[::-1]] = np.repeat(np.arange(len(starts) - 1), self._lengths)[::-1]
        vectors = _vector(codes), _vector(starts), _zeros(len(starts)), _vector(earliest)
        return kernel.Clauses(*vectors, _zeros(room), _zeros(room)), codes

    def _keep_live(self, clauses: kernel.Clauses) -> Bools:
        live = np.array(clauses.live[:-1], np.bool_)
        self.literals = self.literals[np.repeat(live, self._lengths)]
        return live


class _Drat(_Database):
    def check(self, steps: Steps) -> tuple[int, int, int]:
        kinds = np.where(steps.deletes, kernel.DELETION, kernel.LEMMA)
        return self.check_clauses(steps.literals, kinds)

    def check_clauses(self, literals: Indices, new_kinds: Indices) -> tuple[int, int, int]:
        clauses, codes = self._take_in(literals)
        count, room = len(self._lengths), len(clauses.true)
        given = count - len(new_kinds)
        kinds = np.append(np.full(given, kernel.GIVEN), new_kinds)
        # A literal has at most as many watches as clauses.
        added = np.repeat(kinds != kernel.DELETION, self._lengths)
        sizes = 2 * np.bincount(codes[added], minlength=room)
        firsts = np.cumsum(sizes) - sizes
        vectors = _vector(kinds), _zeros(sizes.sum()), _vector(firsts), _vector(firsts)
        drat = kernel.Drat(*vectors, _zeros(room), _zeros(2 * count))
        result = _run(kernel.check_drat, clauses, drat, given)
        self._keep_live(clauses)
        fixed = np.flatnonzero(clauses.true)
        units = self._variables[fixed >> 1] * (1 - 2 * (fixed & 1))
        self.literals = np.append(np.column_stack([units, 0 * units]), self.literals)
        return result


class _Lrat(_Database):
    def __init__(self, cnf: Cnf) -> None:
        super().__init__(cnf)
        self._ids = np.arange(1, cnf.m + 1)  # of the live clauses
        self._m = cnf.m
        self._last = 0  # the largest id of a step

    def check(self, steps: Steps) -> tuple[int, int, int]:
        clauses, given = self._take_in(steps.literals)[0], len(self._ids)
        # As for lrat-trim, ids must not fall. Other checkers let each deletion have the id 1.
        last = np.maximum.accumulate(np.append(self._last, steps.ids))
        unfallen = (steps.ids >= last[:-1]) | (steps.ids == 1)
        rises = steps.ids > np.maximum(last[:-1], self._m)
        count = int(np.append(np.where(steps.deletes, unfallen, rises), False).argmin())
        deletes, named = steps.deletes[:count], np.abs(steps.hints)
        ids = np.append(self._ids, steps.ids[:count][~deletes])
        found = np.searchsorted(ids, named)
        # An unknown id gets a clause number that is never live.
        found[np.append(ids, 0)[found] != named] = len(self._lengths)
        hints = (2 * found + 2 + (steps.hints < 0)) * (named > 0)
        lrat = kernel.Lrat(_vector(deletes), _vector(hints), _zeros(len(clauses.live)))
        ending, step, hint = _run(kernel.check_lrat, clauses, lrat, given)
        self._ids, self._last = ids[self._keep_live(clauses)[: len(ids)]], last[-1]
        if ending == kernel.VALID and count < len(steps.ids):
            taken = steps.ids[count] in self._ids and not steps.deletes[count]
            return _ID_TAKEN if taken else _ID_FALLS, count, int(steps.ids[count])
        return ending, step, int(steps.hints[hint : hint + 1].sum())
