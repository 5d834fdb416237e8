"""`Patterns`: the regular expressions that say how a program prints its answer."""

import re
from collections.abc import Mapping

from pytest_qhidden.arguments import one_of, regex
from pytest_qhidden.solvers.adapter import Kind
from pytest_qhidden.solvers.output import Printed

_STATUSES: tuple[Kind, ...] = ("sat", "unsat", "unknown")
_STATUS_LINE = "a regular expression for a line that only this answer has"
_WANTED = {
    **dict.fromkeys(map(str, _STATUSES), _STATUS_LINE),
    "model": r"a regular expression with one group around the values, such as 'Model: \[(.*)\]'",
    "true": r"a regular expression for a true variable, such as '(\d+)=true'",
    "false": r"a regular expression for a false variable, such as '(\d+)=false'",
}
SIGNED = {"true": r"(\d+)", "false": r"-(\d+)"}  # for a `model` that has no `true`


class Patterns:
    """The keyword `prints` of `command_solver`. Raises TypeError or ValueError if it is wrong."""

    def __init__(self, given: object) -> None:
        if not (isinstance(given, Mapping) and all(isinstance(x, str) for x in given.values())):
            raise TypeError(f'prints={given!r} must map to strings, as in {{"unsat": "No model"}}')
        self.given = dict(given)
        if "false" in given and "true" not in given:
            raise ValueError("prints has false but not true: give both, or true alone")
        texts = {**SIGNED, **given} if "model" in given and "true" not in given else given
        self._compiled = {key: _compiled(key, text) for key, text in texts.items()}
        if "true" in texts:
            self._by_position = not self._compiled["true"].groups
            false = texts.get("false", "(?!)" if self._by_position else "(?!)()")
            if re.compile(false).groups != self._compiled["true"].groups:
                raise ValueError(
                    "prints has a group in only one of true and false: give both a group"
                )
            # By position, any other word stands for a variable that has no value.
            other = r"|[-\w?]+" if self._by_position else ""
            either = f"(?P<false>{false})|(?P<true>{texts['true']}){other}"
            self._value = regex("prints", either, "free of flags", re.MULTILINE)

    def statuses(self, text: str) -> dict[Kind, str]:
        """Each answer whose pattern is found in the output, with the words that were found."""
        found = {x: self._compiled[x].search(text) for x in _STATUSES if x in self._compiled}
        return {kind: match[0].strip()[:100] for kind, match in found.items() if match}

    def models(self, text: str, n: int) -> list[list[int]]:
        """Return each model in the output as signed literals. A match without values gives `[]`."""
        if "model" not in self._compiled:
            return [self._literals(text, n)] if self._value.search(text) else []
        places = [match[1] or "" for match in self._compiled["model"].finditer(text)]
        places = list(filter(self._value.search, places)) or places[:1]
        return [self._literals(place, n) for place in places]

    def _literals(self, text: str, n: int) -> list[int]:
        literals = []
        for position, match in enumerate(self._value.finditer(text), 1):
            if not match.lastgroup:
                continue
            digits = str(position) if self._by_position else match[2] or match[4] or ""
            if not digits.strip().isdecimal():
                raise ValueError(f"prints finds {digits!r:.40} in place of a variable's number")
            if variable := int(digits[:20]):  # 0 ends a list
                literals.append(variable if match.lastgroup == "true" else -variable)
        if "false" not in self._compiled:  # the program lists only the true variables
            literals += [-variable for variable in set(range(1, n + 1)).difference(literals)]
        return literals

    def applied(self, printed: Printed) -> Printed:
        """The output as if what the patterns find had been printed in the usual form."""
        stdout, result, statuses = printed.stdout, printed.result, self.statuses(printed.text)
        declared = set(self.given)
        if "true" in self._compiled:
            models = self.models(printed.text, stdout.n)
            if not models:  # so an exit code alone does not say SAT
                declared.add("sat")
            if not models and "sat" in (statuses or printed.statuses):
                models = [self._literals("", stdout.n)]
            lines = [" ".join(map(str, [*model, 0])).encode() for model in models]
            stdout, result = stdout.with_values(lines), result and result.with_values([])
        if statuses:
            stdout, result = stdout.with_statuses(statuses), result and result.with_statuses({})
        return printed._replace(stdout=stdout, result=result, declared=frozenset(declared))


def _compiled(key: str, text: str) -> re.Pattern[str]:
    name, wanted = f"prints.{key}", _WANTED[one_of("key of prints", key, _WANTED)]
    pattern = regex(name, text, wanted, re.MULTILINE)
    if key == "model":
        fits = pattern.groups == 1
    else:
        fits = not pattern.search("") and (key in _STATUSES or pattern.groups <= 1)
    if not fits:
        raise ValueError(f"{name}={text!r} must be {wanted}")
    return pattern
