"""Checking a DRAT proof, text or binary, in a worker and under a budget of its own."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from pytest_qhidden import limits
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.text import quoted
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Stopwatch
from pytest_qhidden.settings import scaled
from pytest_qhidden.tasks.referee import in_brief
from pytest_qhidden.tasks.task import Finding, Verdict

SECONDS = 60.0
_WAY_OUT = "Use a smaller formula, or give no proof, so that PySAT referees"


def judge_proof(proof: bytes, cnf: Cnf, name: str, seconds: float | None = None) -> Finding | None:
    if len(proof) > limits.MAX_PROOF_BYTES:
        size = f"{limits.MAX_PROOF_BYTES / 2**20:g} MiB"
        raise NotJudged(
            f"{name}'s proof is not checked: it is over the limit of {size}. {_WAY_OUT}"
        )
    budget = Budget(seconds or scaled(SECONDS))
    job = partial(_check, proof, cnf.without_hidden())
    outcome = perform_isolated(job, budget, reusable=True, size=0)
    if outcome.crash or outcome.exceeded:
        late = f"took over {budget.within:g} s, which --qhidden-time-scale raises"
        why = outcome.crash.summary if outcome.crash else late
        raise NotJudged(f"{name}'s proof is not checked: the checker {why}. {_WAY_OUT}")
    if outcome.result is None:
        return None
    cause, text = outcome.result
    return Finding(Verdict.WRONG_PROOF, f"{name}'s proof {text}", cause)


def _check(proof: bytes, cnf: Cnf, watch: Stopwatch) -> tuple[str, str] | None:
    with watch.running():
        return fault_in_proof(proof, cnf.clauses)


def fault_in_proof(proof: bytes, formula: list[list[int]]) -> tuple[str, str] | None:
    """A cause, and words to follow "the proof". Every lemma is checked, needed or not."""
    clauses, lemmas = ClauseDatabase(formula), 0
    try:
        for deletion, literals, offset in read_drat(proof):
            if deletion:
                clauses.delete(literals)
                continue
            lemmas += 1
            if not clauses.follows(literals):
                lemma = f"lemma {lemmas:,}, {in_brief(literals)} at {where(proof, offset)}"
                rules = f"is neither RUP nor RAT on {literals[0]}" if literals else "is not RUP"
                return "a lemma", f"has a lemma that does not follow: {lemma}, {rules}"
            clauses.add(literals)
    except BadProof as error:
        return error.cause, f"is {error.cause}: {error}"
    if clauses.refuted:  # so the empty clause follows, which some solvers leave out
        return None
    if not proof.strip():
        return "cut off", "is empty or missing"
    return "cut off", f"is cut off: it has no conflict after its last lemma, number {lemmas:,}"


class ClauseDatabase:
    """A set of clauses, with what unit propagation makes of it.

    A literal that propagation has fixed stays, as a unit clause, even if its reason is deleted.
    Solvers count on that. It is sound only because RAT counts that unit among the clauses.
    """

    def __init__(self, clauses: Iterable[list[int]]) -> None:
        self.refuted = False
        # Inside, literals are numbered as they appear, and x ^ 1 is the negation of x.
        self._ids: dict[int, int] = {}
        self._true: list[bool] = []
        self._watches: list[list[list[int]]] = []  # a clause watches its first two literals
        self._trail: list[int] = []
        self._stored: dict[frozenset[int], list[int]] = {}
        self._copies = Counter[frozenset[int]]()
        for clause in clauses:
            self.add(clause)

    def follows(self, lemma: list[int]) -> bool:
        """Whether the lemma follows by RUP, or by RAT on its first literal."""
        literals = self._inside(lemma)
        if self.refuted or self._conflicts(literals):
            return True
        if not literals or self._true[negation := literals[0] ^ 1]:
            return False
        others = [key - {negation} for key in self._stored if negation in key]
        return all(self._conflicts([*literals, *other]) for other in others)

    def add(self, clause: list[int]) -> None:
        literals, true = self._inside(clause), self._true
        key = frozenset(literals)
        if self.refuted or any(true[x] or x ^ 1 in key for x in key):
            return  # it can neither propagate nor stand in the way of RAT
        free = [x for x in key if not true[x ^ 1]]
        if len(free) < 2:
            self.refuted = not free or self._propagates_to_conflict(free)
            return
        self._copies[key] += 1
        if key not in self._stored:
            self._stored[key] = free
            self._watches[free[0]].append(free)
            self._watches[free[1]].append(free)

    def delete(self, clause: list[int]) -> None:
        """Delete one copy of the clause. One that is not there is passed over."""
        if (key := frozenset(self._inside(clause))) in self._stored:
            self._copies[key] -= 1
            if not self._copies[key]:
                del self._copies[key]
                self._stored.pop(key).clear()  # which the watches notice

    def _inside(self, clause: list[int]) -> list[int]:
        ids = self._ids
        for literal in clause:
            if literal not in ids:
                ids[literal], ids[-literal] = len(ids), len(ids) + 1
                self._true += False, False
                self._watches += [], []
        return [ids[literal] for literal in clause]

    def _conflicts(self, literals: list[int]) -> bool:
        """Whether propagation ends in a conflict once all `literals` are false."""
        fixed = len(self._trail)
        conflict = self._propagates_to_conflict([x ^ 1 for x in literals])
        for literal in self._trail[fixed:]:
            self._true[literal] = False
        del self._trail[fixed:]
        return conflict

    def _propagates_to_conflict(self, literals: list[int]) -> bool:
        true, trail, watches = self._true, self._trail, self._watches
        head = len(trail)
        for literal in literals:
            if true[literal ^ 1]:
                return True
            if not true[literal]:
                true[literal] = True
                trail.append(literal)
        while head < len(trail):
            false = trail[head] ^ 1
            head += 1
            waiting = iter(watches[false])
            staying = watches[false] = []
            for clause in filter(None, waiting):
                if clause[0] == false:
                    clause[0], clause[1] = clause[1], false
                if true[other := clause[0]]:
                    staying.append(clause)
                    continue
                for index in range(2, len(clause)):
                    if not true[(literal := clause[index]) ^ 1]:
                        clause[1], clause[index] = literal, false
                        watches[literal].append(clause)
                        break
                else:
                    staying.append(clause)
                    if true[other ^ 1]:
                        staying += waiting
                        return True
                    true[other] = True
                    trail.append(other)
        return False


# PicoSAT starts its proof with a line such as "%RUPD32 20 91".
_TOKEN = re.compile(
    rb"(?P<literal>-?[1-9]\d{0,9}(?!\S))|(?P<end>0(?!\S))|(?P<deletion>d(?!\S))"
    rb"|(?P<comment>c(?!\S).*|\A%RUP.*)|\S+"
)
_NUMBER = re.compile(rb"[\x80-\xff]*[\x01-\x7f]")


class Step(NamedTuple):
    deletion: bool
    literals: list[int]
    offset: int


class BadProof(ValueError):
    """The text follows "the proof is garbled" or "is cut off", as `cause` says."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(text)
        self.cause = cause


def read_drat(data: bytes) -> Iterator[Step]:
    """Raises BadProof when it comes to what is no step."""
    return _binary(data) if _is_binary(data) else _text(data)


def where(data: bytes, offset: int) -> str:
    if _is_binary(data):
        return f"byte {offset + 1:,}"
    line = data.count(b"\n", 0, offset) + 1
    return f"line {line:,}"


def _is_binary(data: bytes) -> bool:
    """Each binary step ends in a null byte, which text never has."""
    return data[:1] in (b"a", b"d") and b"\0" in data


def _text(data: bytes) -> Iterator[Step]:
    step = None
    for match in _TOKEN.finditer(data):
        kind = match.lastgroup
        if kind == "comment":
            continue
        if kind is None or (kind == "deletion" and step):
            if match[0] == b"-" and match.end() == len(data):
                raise _cut_off(data, step.offset if step else match.start())
            text = f"{where(data, match.start())} has {quoted(match[0])}, where a literal goes"
            raise BadProof("garbled", text)
        step = step or Step(kind == "deletion", [], match.start())
        if kind == "literal":
            step.literals.append(int(match[0]))
        elif kind == "end":
            yield step
            step = None
    if step:
        raise _cut_off(data, step.offset)


def _binary(data: bytes) -> Iterator[Step]:
    start = 0
    while start < len(data):
        if data[start] not in b"ad":
            found = f"{where(data, start)} is {data[start]:#04x}"
            raise BadProof("garbled", f"{found}, where a step starts with 'a' or 'd'")
        if (stop := data.find(b"\0", start)) < 0:
            raise _cut_off(data, start)
        codes = _codes(data[start + 1 : stop])
        if codes is None or 1 in codes:
            raise BadProof("garbled", f"the step at {where(data, start)} has no valid literals")
        literals = [-(code >> 1) if code & 1 else code >> 1 for code in codes]
        yield Step(data[start] == ord("d"), literals, start)
        start = stop + 1


def _codes(body: bytes) -> list[int] | None:
    """Seven bits to a byte, lowest first. The top bit says that another byte follows."""
    if body.isascii():
        return list(body)
    if body[-1] > 0x7F or max(map(len, numbers := _NUMBER.findall(body))) > 5:
        return None
    return [sum((byte & 0x7F) << 7 * i for i, byte in enumerate(number)) for number in numbers]


def _cut_off(data: bytes, offset: int) -> BadProof:
    return BadProof("cut off", f"it ends amid the step at {where(data, offset)}")
