"""Which of its parameters a function is given, and how."""

import functools
import inspect
import re
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from pytest_qhidden.arguments import suggestion

# Without underscores and in lower case: num_vars, nVariables, number_of_variables, var_count.
_COUNT = re.compile(r"(n|nb|nr|num|number|total)(of)?var(iable)?s?|var(iable)?s?(count|num|number)")
CHECK_LEMMA, PROJECTION = "check_lemma", "projection"


@dataclass(frozen=True)
class Parameters:
    """How to call a solver. Each pair is a parameter's name and what it gets, such as "formula"."""

    positional: tuple[tuple[str, str], ...] = (("clauses", "formula"),)
    named: tuple[tuple[str, str], ...] = ()

    def bind(self, **values: Any) -> tuple[list[Any], dict[str, Any]]:
        """Return a call's arguments and keywords, given a value for all that it may get."""
        arguments = [values[what] for _, what in self.positional]
        return arguments, {name: values[what] for name, what in self.named}

    def takes(self, what: str) -> bool:
        return any(gets == what for _, gets in self.positional + self.named)


def signature_of(function: Callable[..., Any], *, follow_wrapped: bool = True) -> inspect.Signature:
    """The signature, with annotations unevaluated: only a type checker may know their names."""
    # Every check needs the signature, so cache it. Only a function is sure to be hashable.
    read = _signature if inspect.isfunction(function) else _signature.__wrapped__
    return read(function, follow_wrapped)


@functools.lru_cache(maxsize=4)
def _signature(function: Callable[..., Any], follow_wrapped: bool) -> inspect.Signature:
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(
            function, follow_wrapped=follow_wrapped, annotation_format=Format.FORWARDREF
        )
    return inspect.signature(function, follow_wrapped=follow_wrapped)


def read_parameters(
    function: Callable[..., Any], name: str, options: Collection[str] = ()
) -> Parameters:
    """How to call `function`, with `options` as keywords. Raises TypeError if there is no way."""
    try:
        signature = signature_of(function, follow_wrapped=False)
        if _takes_any(signature):
            signature = signature_of(function)  # a decorator that passes everything on
    except ValueError:  # native code
        return Parameters()
    given = {*options, *(function.keywords if isinstance(function, functools.partial) else ())}
    positional: list[tuple[str, str]] = []
    named: list[tuple[str, str]] = []
    has_formula = False
    for p in signature.parameters.values():
        counts = p.name not in given and _is_count(p.name)
        checks = p.name not in given and p.name == CHECK_LEMMA
        if p.name == PROJECTION and p.name not in given and p.default is p.empty and has_formula:
            named.append((p.name, p.name))
        elif counts or checks or p.name in ("n", "seed"):
            by_position = p.kind is p.POSITIONAL_ONLY or not has_formula
            side = positional if by_position and p.kind < p.KEYWORD_ONLY else named
            side.append((p.name, "n" if counts else p.name))
        elif not has_formula:
            positional.append((p.name, "formula"))
            has_formula = True
    for option in () if _takes_any(signature) else options:
        if option not in signature.parameters:
            raise ValueError(
                f"{name}{signature} has no parameter for the option {option!r}: "
                f"{suggestion(option, signature.parameters)}Correct the name, or add the parameter"
            )
    try:
        if not has_formula:
            raise TypeError("it has no parameter for the clauses")
        signature.bind(*positional, **dict.fromkeys([*dict(named), *options]))
    except TypeError as error:
        raise TypeError(
            f"{name}{signature} cannot be called as a solver ({error}): it gets the clauses, and "
            "n (or num_vars), seed and check_lemma by name; bind other arguments with "
            "functools.partial"
        ) from None
    return Parameters(tuple(positional), tuple(named))


def read_plain(function: Callable[..., Any], name: str, options: Collection[str]) -> Parameters:
    """Return what to bind for a user's task, which passes the formula and its size itself."""
    if not accepts(function, options, unknown=True):
        raise ValueError(f"{name} has no parameters for the options {list(options)}: add them")
    bound = {CHECK_LEMMA}.intersection(getattr(function, "keywords", ()))
    return Parameters((), tuple(_by_name(function, bound)))


def _by_name(function: Callable[..., Any], bound: Collection[str]) -> list[tuple[str, str]]:
    """The parameters that the function gets whenever it has them, unless they are `bound`."""
    wanted = parameters_of(function).keys() - set(bound)
    return [(name, name) for name in ("seed", CHECK_LEMMA) if name in wanted]


def read_constructor(
    factory: Callable[..., Any], name: str, options: Collection[str]
) -> Parameters:
    """Return how to call a class.

    The class gets the seed and check_lemma if it has those parameters. It gets n and the clauses
    only if it requires them.
    """
    parameters = parameters_of(factory)
    given = {*options, *getattr(factory, "keywords", ())}
    named = _by_name(factory, given)
    given.update(dict(named))
    positional: list[tuple[str, str]] = []
    for p in (parameters[key] for key in required_by(factory) if key not in given):
        gets = "n" if p.name == "n" or _is_count(p.name) else "formula"
        if gets == "formula" and "formula" in dict(positional + named).values():
            raise TypeError(
                f"{name} cannot be called without {p.name}: it gets the clauses, n (or num_vars), "
                "seed and check_lemma; bind other arguments with functools.partial"
            )
        side = positional if p.kind is p.POSITIONAL_ONLY else named
        side.append((p.name, gets))
    return Parameters(tuple(positional), tuple(named))


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """The function's parameters by name, or none for native code that hides them."""
    try:
        return signature_of(function).parameters
    except (TypeError, ValueError):
        return {}


def required_by(function: Callable[..., Any]) -> list[str]:
    return [
        p.name
        for p in parameters_of(function).values()
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def accepts(function: Callable[..., Any], names: Collection[str], *, unknown: bool) -> bool:
    """Whether the function takes these keywords.

    Return `unknown` if its signature cannot be read.
    """
    try:
        signature = signature_of(function)
    except (TypeError, ValueError):
        return unknown
    return _takes_any(signature) or all(name in signature.parameters for name in names)


def takes_n(function: Callable[..., Any]) -> bool:
    return any(name == "n" or _is_count(name) for name in parameters_of(function))


def _is_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(name.replace("_", "").lower()))


def _takes_any(signature: inspect.Signature) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
