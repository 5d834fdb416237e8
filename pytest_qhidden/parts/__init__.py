"""The parts: what a solver may take beyond clauses, such as XORs or a user propagator.

Each part has a module, which draws, makes, checks, shrinks and saves the part's calls. Formulas and
traces know the parts only through the tables here.
"""

from collections.abc import Iterable, Set
from functools import lru_cache

from pytest_qhidden.arguments import one_of
from pytest_qhidden.parts.cardinality import AtMost
from pytest_qhidden.parts.ccadical import C_CALLS
from pytest_qhidden.parts.method import ADD, SOLVE, Call, Constraint, Literals, Method
from pytest_qhidden.parts.propagator import Hold
from pytest_qhidden.parts.xor import Xor

_METHODS: tuple[type[Method], ...] = (Xor, AtMost, Hold, *C_CALLS)
# Both tables are keyed by feature. A formula may have constraints, and a trace may have any part.
CONSTRAINTS: dict[str, type[Constraint]] = {Xor.feature: Xor, AtMost.feature: AtMost}
PARTS = {kind.feature: kind for kind in _METHODS}
# The features that each word of the setting `accepts` declares.
ACCEPTS = {"xor": {Xor.feature}, "ccadical": {kind.feature for kind in C_CALLS}}
PLAIN = ADD, SOLVE
_BY_NAME = {kind.name: kind for kind in _METHODS}


@lru_cache(maxsize=1024)
def method_of(text: str) -> Method:
    """Parse a call's text, such as "add_atmost 2". Raise ValueError for an unknown method."""
    name, *words = text.split() or [""]
    if name not in _BY_NAME:
        one_of("call", text, [*PLAIN, *_BY_NAME])
    return _BY_NAME[name].from_words(words)


def constraint_of(text: str) -> Constraint:
    method = None if text in PLAIN else method_of(text)
    if not isinstance(method, Constraint):
        raise ValueError(f"{text!r:.60} adds no constraint: only a Trace can have that call")
    return method


def checked_call(text: str, literals: Literals) -> Call:
    """The call in its normal form. Raises ValueError."""
    if text in PLAIN:
        return text, literals
    try:
        return method_of(str(text)).call(literals)
    except ValueError as error:
        raise ValueError(f"in the call {text!r:.60} with {list(literals)!r:.60}: {error}") from None


def parts_among(methods: Iterable[str]) -> set[str]:
    """The features that a solver needs for these methods."""
    return {method_of(text).feature for text in set(methods).difference(PLAIN)}


@lru_cache(maxsize=1024)
def in_formula(text: str) -> str:
    """Return the method by which a trace's call adds to the formula, or "" if it adds nothing."""
    if text in PLAIN:
        return text if text == ADD else ""
    method = method_of(text)
    if isinstance(method, Constraint):
        return text
    return ADD if method.adds_clause else ""


def satisfies(true: Set[int], calls: Iterable[Call]) -> bool:
    """Whether the `true` literals satisfy all that the calls add to a formula."""
    for text, literals in calls:
        added = in_formula(text)
        if added == ADD and true.isdisjoint(literals):
            return False
        if added not in (ADD, "") and not constraint_of(added).holds(literals, true):
            return False
    return True
