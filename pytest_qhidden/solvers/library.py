"""The IPASIR functions of a shared library, behind the methods of a PySAT solver."""

import ctypes
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Set
from ctypes import CFUNCTYPE, POINTER, c_int, c_int32, c_void_p
from functools import partial
from itertools import compress, repeat, takewhile
from operator import neg
from types import SimpleNamespace
from typing import Any

from pytest_qhidden.parts.method import Finding
from pytest_qhidden.process.job import CannotStart
from pytest_qhidden.solvers.adapter import Claim
from pytest_qhidden.solvers.command import log_paths

_TERMINATE = CFUNCTYPE(c_int, c_void_p)
_LEARN = CFUNCTYPE(None, c_void_p, POINTER(c_int32))
# The types of each function's result and arguments. A function that is called for each literal
# declares no arguments, since ctypes would take as long to check them as the call takes.
_REQUIRED: dict[str, tuple[Any, ...]] = {
    "ipasir_init": (c_void_p,),
    "ipasir_release": (None, c_void_p),
    "ipasir_add": (None,),
    "ipasir_assume": (None,),
    "ipasir_solve": (c_int, c_void_p),
    "ipasir_val": (c_int32,),
    "ipasir_failed": (c_int,),
}
_OPTIONAL: dict[str, tuple[Any, ...]] = {
    "ipasir_set_terminate": (None, c_void_p, c_void_p, _TERMINATE),
    "ipasir_set_learn": (None, c_void_p, c_void_p, c_int, _LEARN),
}
# The `max_length` for each feature that asks for learnt clauses. If a trace has both features, the
# first applies.
_LENGTHS = {"short_learnt_clauses": 2, "learnt_clauses": 30}
_NEEDS = {"limited_solves": "ipasir_set_terminate"} | dict.fromkeys(_LENGTHS, "ipasir_set_learn")
_LEARNT_KEPT = 1000  # clauses for each solve
_loaded: dict[str, ctypes.CDLL] = {}


def load(path: str) -> ctypes.CDLL:
    if os.path.isabs(path) and not os.path.isfile(path):
        raise CannotStart(f"the library {path!r} is missing: build it, or correct the path")
    if path in _loaded:
        return _loaded[path]
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        static = "make a shared library with g++ -shared -Wl,--whole-archive"
        fix = (
            static if path.endswith(".a") else "give the path of a shared library for this machine"
        )
        raise CannotStart(f"the library {path!r} cannot be loaded ({error}): {fix}") from None
    if missing := [name for name in _REQUIRED if not hasattr(library, name)]:
        raise CannotStart(
            f"the library {path!r} lacks {', '.join(missing)}: export each IPASIR function, "
            'in C++ as extern "C" and in Rust with no_mangle'
        )
    if hasattr(library, "__sanitizer_set_report_path") and (logs := log_paths()):
        raise ValueError(
            f"the sanitizer's reports on {path!r} would go unseen: take log_path out of "
            + " and ".join(logs)
        )
    for name, (result, *arguments) in (_REQUIRED | _OPTIONAL).items():
        if function := getattr(library, name, None):
            function.restype, function.argtypes = result, arguments or None
    return _loaded.setdefault(path, library)


def why_not(library: ctypes.CDLL, extra: str) -> str:
    """Return why this feature is not tried, as the rest of a sentence, or "" if it is tried."""
    if extra in _NEEDS and not hasattr(library, _NEEDS[extra]):
        return f"has no {_NEEDS[extra]}, so {extra} is not tried"
    return ""


class Instance:
    """One solver of a library. With the `sign` -1, the library sees each literal negated."""

    def __init__(self, library: ctypes.CDLL, extras: Set[str] = frozenset(), sign: int = 1) -> None:
        self._library, self._handle = library, c_void_p(library.ipasir_init())
        self._extras, self._sign = extras, sign
        self._literals = set[int]()
        self._clauses: list[list[int]] = []
        self._assumed: list[int] = []
        self._has_assumed = False  # the next solve's assumptions have been given already
        # The callbacks must not refer to `self`, or deleting the instance would not release the
        # solver.
        budget = SimpleNamespace(left=math.inf)
        learnt = list[list[int]]()
        faults = dict[str, str]()  # a description for each cause
        self._budget, self._learnt, self._faults = budget, learnt, faults
        self.frozen = Counter[int]()  # for CaDiCaL's calls: how often each variable is frozen
        longest = next((length for name, length in _LENGTHS.items() if name in extras), 0)
        # Each callback of each instance has an address of its own as its `data`.
        for_terminate, for_learn = id(budget), id(learnt)

        def terminate(data: int | None) -> bool:
            if data != for_terminate:
                faults["the data of terminate"] = "calls terminate without the caller's data"
            budget.left -= 1
            return bool(budget.left <= 0)

        def learn(data: int | None, clause: Any) -> None:
            if data != for_learn:
                faults["the data of learn"] = "calls learn without the caller's data"
            if len(learnt) < _LEARNT_KEPT:
                learnt.append(list(takewhile(bool, clause)))
                length = len(learnt[-1])
                if length > longest:
                    words = f"calls learn with {length} literals, over the max_length of {longest}"
                    faults["max_length"] = words

        self._callbacks = _TERMINATE(terminate), _LEARN(learn)
        if "limited_solves" in extras:
            library.ipasir_set_terminate(self._handle, for_terminate, self._callbacks[0])
        if longest:
            library.ipasir_set_learn(self._handle, for_learn, longest, self._callbacks[1])

    def __del__(self) -> None:
        self._library.ipasir_release(self._handle)

    def _call(self, function: Any, literals: Iterable[int]) -> list[int]:
        signed = literals if self._sign > 0 else map(neg, literals)
        return list(map(function, repeat(self._handle), signed))

    def function(self, name: str) -> Callable[..., int]:
        """A function of the library, with this solver as its first argument."""
        if not hasattr(self._library, name):
            raise NotImplementedError(f"the library has no {name}")
        return partial(getattr(self._library, name), self._handle)

    def call_each(self, name: str, literals: Iterable[int]) -> list[int]:
        function = self.function(name)
        return [function(self._sign * literal) for literal in literals]

    def give(self, name: str, literals: list[int]) -> None:
        """Call a function with each literal, and from now on ask for those variables in a model."""
        self.call_each(name, literals)
        self._literals.update(filter(None, literals))

    def add_clause(self, clause: list[int]) -> None:
        self.add_clauses([list(map(int, clause))])

    def add_clauses(self, clauses: list[list[int]]) -> None:
        """Add the clauses, with no Python code between two calls of the library."""
        literals = []
        for clause in clauses:
            literals += clause
            literals.append(0)
        self._call(self._library.ipasir_add, literals)
        self._literals.update(literals)
        self._literals.discard(0)
        self._clauses += clauses

    def assume(self, assumptions: Iterable[int]) -> None:
        """Give the next solve's assumptions now."""
        self._assumed, self._has_assumed = list(map(int, assumptions)), True
        self._call(self._library.ipasir_assume, self._assumed)
        self._literals.update(self._assumed)

    def solve(self, assumptions: Iterable[int] = (), by: str = "ipasir_solve") -> bool | Claim:
        if not self._has_assumed:
            self.assume(assumptions)
        self._has_assumed = False
        code = self.function(by)()
        if code in (10, 20):
            return bool(code == 10)
        shown = f"returned {code} from {by}" + (", not 10, 20 or 0" if code else "")
        return Claim("unreadable" if code else "unknown", shown=shown, printed=True)

    def conf_budget(self, polls: int) -> None:
        """IPASIR counts no conflicts, so stop the solver at its `polls`th call of terminate."""
        if "limited_solves" not in self._extras:
            raise NotImplementedError
        self._budget.left = polls

    def solve_limited(self, assumptions: Iterable[int] = ()) -> bool | Claim | None:
        answer = self.solve(assumptions)
        told_to_stop = self._budget.left <= 0
        self._budget.left = math.inf
        stopped = told_to_stop and isinstance(answer, Claim) and answer.kind == "unknown"
        return None if stopped else answer

    def get_model(self) -> list[int] | Claim:
        """Ask only for the variables that the solver was given, since IPASIR promises no others."""
        variables = sorted(set(map(abs, self._literals)))
        asked = list(map(neg, variables)) if "negative_values" in self._extras else variables
        values = list(map(self._library.ipasir_val, repeat(self._handle), asked))
        if list(map(abs, values)) == variables:
            return values if self._sign > 0 else list(map(neg, values))
        model = []
        for x, value in zip(asked, values, strict=True):
            if value not in (x, -x, 0):
                shown = f"returned {value} from ipasir_val for {x}, not {x}, {-x} or 0"
                return Claim("unreadable", shown=shown, printed=True)
            if value:
                model.append(self._sign * value)
        return model + self._unneeded(model)

    def _unneeded(self, model: list[int]) -> list[int]:
        """Return the assumptions that `ipasir_val` left open, and whose value no clause needs."""
        true = set(model)
        if unset := {x for x in self._assumed if x not in true and -x not in true}:
            for clause in filter(true.isdisjoint, self._clauses):
                unset.difference_update(() if any(-x in clause for x in clause) else clause)
        return sorted(unset)

    def get_core(self) -> list[int]:
        assumed = list(dict.fromkeys(self._assumed))
        return list(compress(assumed, self._call(self._library.ipasir_failed, assumed)))

    def take_findings(self) -> list[Finding]:
        """Return each way in which callbacks broke the rules of ipasir.h since the last call."""
        findings = [Finding("wrong_answer", *fault) for fault in self._faults.items()]
        self._faults.clear()
        return findings

    def take_learnt(self) -> list[list[int]]:
        """Return the newly learnt clauses, except clauses with the solver's own variables."""
        given = {*self._literals, *map(neg, self._literals)} if self._learnt else set()
        clauses = [[self._sign * x for x in c] for c in self._learnt if given.issuperset(c)]
        self._learnt.clear()
        return clauses
