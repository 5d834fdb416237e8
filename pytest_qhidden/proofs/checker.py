"""Checking DRAT and LRAT block by block, with only the live clauses kept from one to the next."""

import io
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.notation import in_brief
from pytest_qhidden.cnf.packed import Bools, Indices
from pytest_qhidden.proofs import kernel
from pytest_qhidden.proofs.kernel import Vector
from pytest_qhidden.proofs.reader import BadProof, NotRead, Reader, Steps

_NOT_RISING = -1  # an ending beside the kernel's: a lemma's id is not above the last


def check_proof(file: io.BufferedIOBase, cnf: Cnf) -> None:
    """Raise BadProof or NotRead, unless the proof refutes `cnf`. Every lemma is checked."""
    reader = Reader(file, cnf.n, cnf.m)
    database = _Lrat(cnf) if reader.lrat else _Drat(cnf)
    lemmas, witnessed, empty = 0, False, True
    ending = kernel.VALID
    while ending == kernel.VALID and not reader.ended:
        steps = reader.read(_block_size(len(database.literals)))
        ending, step, hint = database.check(steps)
        if ending == kernel.REFUTED:
            return
        deletes = steps.deletes if ending == kernel.VALID else steps.deletes[: step + 1]
        is_lemma = ~deletes[~deletes] if reader.lrat else ~deletes  # for each clause
        lemmas, empty = lemmas + int(is_lemma.sum()), empty and not len(deletes)
        witnessed = witnessed or _has_witness(steps.literals, is_lemma)
    if witnessed:
        name = "LPR" if reader.lrat else "DPR"
        raise NotRead(f"a lemma repeats its first literal, as in {name}, which is not read")
    if ending != kernel.VALID:
        place = reader.where(int(steps.offsets[step]))
        if deletes[-1]:
            raise BadProof(
                "an id", f"deletes {steps.hints[hint]} at {place}, which is no live clause"
            )
        start, end = _starts(steps.literals)[len(is_lemma) - 1 :][:2]
        literals = steps.literals[start : end - 1].tolist()
        lemma = f"lemma {lemmas:,}, {in_brief(literals)} at {place}"
        raise database.fault(ending, lemma, literals, steps, hint)
    if reader.trouble:
        raise reader.trouble
    if cnf.packed.widths.all():  # or else the empty clause is given
        lacks = "no empty clause by" if reader.lrat else "no conflict after"
        text = f"is cut off: it has {lacks} its last lemma, number {lemmas:,}"
        raise BadProof("cut off", "is empty or missing" if empty else text)


def _block_size(literals: int) -> int:
    """Bytes to read at a time. Each block indexes the live clauses anew, which must pay off."""
    return max(2**18, literals)


def _has_witness(literals: Indices, is_lemma: Bools) -> bool:
    """Whether a lemma has its first literal again, and then another."""
    starts = _starts(literals)[: len(is_lemma) + 1]
    pivots = np.repeat(literals[starts[:-1]] * is_lemma, np.diff(starts))
    again = (literals[: len(pivots)] == pivots) & (pivots != 0)
    again[starts[:-1]] = False
    following = literals[np.flatnonzero(again) + 1]
    return bool(((following != 0) & (following != pivots[again])).any())


def _starts(literals: Indices) -> Indices:
    """Where each clause starts, and then where the last one ends."""
    return np.append(0, np.flatnonzero(literals == 0) + 1)


def _vector(values: ArrayLike) -> Vector:
    array: Any = np.asarray(values, np.uint32)
    return array if kernel.compiled else array.tolist()


def _zeros(count: int) -> Vector:
    return _vector(np.zeros(count, np.uint32))


class _Database:
    """The live clauses, as `literals` in which each ends in 0."""

    def __init__(self, cnf: Cnf) -> None:
        self.literals = np.insert(cnf.literals.astype(np.int64), np.cumsum(cnf.packed.widths), 0)

    def _take_in(self, steps: Steps) -> tuple[kernel.Clauses, Indices]:
        """Add a block's clauses. Returns all for the kernel, and its literals as an array."""
        self.literals = np.append(self.literals, steps.literals)
        variables, starts = np.abs(self.literals), _starts(self.literals)
        self._variables = np.arange(min(variables.max(initial=0), len(variables)) + 1)
        if variables.max(initial=0) > len(variables):  # too sparse to have room for each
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
        clauses, codes = self._take_in(steps)
        count, room = len(self._lengths), len(clauses.true)
        given = count - len(steps.deletes)
        deletes = np.append(np.zeros(given, np.bool_), steps.deletes)
        # A literal has at most as many watches as clauses.
        sizes = 2 * np.bincount(codes[np.repeat(~deletes, self._lengths)], minlength=room)
        firsts = np.cumsum(sizes) - sizes
        vectors = _vector(deletes), _zeros(sizes.sum()), _vector(firsts), _vector(firsts)
        drat = kernel.Drat(*vectors, _zeros(room), _zeros(2 * count))
        result = kernel.compiled.get(kernel.check_drat, kernel.check_drat)(clauses, drat, given)
        self._keep_live(clauses)
        fixed = np.flatnonzero(clauses.true)
        units = self._variables[fixed >> 1] * (1 - 2 * (fixed & 1))
        self.literals = np.append(np.column_stack([units, 0 * units]), self.literals)
        return result

    def fault(
        self, ending: int, lemma: str, literals: list[int], steps: Steps, _: int
    ) -> Exception:
        rules = f"is neither RUP nor RAT on {literals[0]}" if literals else "is not RUP"
        return BadProof("a lemma", f"has a lemma that does not follow: {lemma}, {rules}")


class _Lrat(_Database):
    def __init__(self, cnf: Cnf) -> None:
        super().__init__(cnf)
        self._ids, self._last = np.arange(1, cnf.m + 1), cnf.m  # of the live clauses, and of all

    def check(self, steps: Steps) -> tuple[int, int, int]:
        clauses, given = self._take_in(steps)[0], len(self._ids)
        rising = np.append(np.diff(steps.ids, prepend=self._last) > 0, False).argmin()
        count = np.append(np.flatnonzero(~steps.deletes), len(steps.deletes))[rising]
        ids, named = np.append(self._ids, steps.ids[:rising]), np.abs(steps.hints)
        found = np.searchsorted(ids, named)
        found[np.append(ids, 0)[found] != named] = len(self._lengths)  # which is never live
        hints = (2 * found + 2 + (steps.hints < 0)) * (named > 0)
        vectors = _vector(steps.deletes[:count]), _vector(hints), _zeros(len(clauses.live))
        loop = kernel.compiled.get(kernel.check_lrat, kernel.check_lrat)
        result = loop(clauses, kernel.Lrat(*vectors), given)
        self._ids = ids[self._keep_live(clauses)[: len(ids)]]
        self._last = steps.ids.max(initial=self._last)
        if result[0] == kernel.VALID and rising < len(steps.ids):
            return _NOT_RISING, int(count), int(rising)
        return result

    def fault(self, ending: int, lemma: str, _: list[int], steps: Steps, at: int) -> Exception:
        if ending == _NOT_RISING:
            if steps.ids[at] in self._ids:
                return BadProof("an id", f"gives {lemma} the id {steps.ids[at]}, which is taken")
            return NotRead(f"its ids do not rise at {lemma}, and only such LRAT is read")
        why = {
            kernel.NO_CLAUSE: f"its hint {steps.hints[at]} is no live clause",
            kernel.NOT_UNIT: f"its hint {steps.hints[at]} is neither a unit nor false by then",
            kernel.NO_CONFLICT: "its hints end in no conflict",
        }[ending]
        return BadProof("a hint", f"has a lemma that its hints do not prove: {lemma}: {why}")
