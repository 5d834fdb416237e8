"""How a user writes a setting, so that advice can be pasted.

A front is a way to use the plugin, such as a check, the suite or the command. Each front chooses
its own spelling.
"""

import json
from dataclasses import dataclass

Value = bool | int | str | list[str]


def _as_python(value: Value) -> str:
    """The value's source, with double quotes."""
    return str(value) if isinstance(value, bool) else json.dumps(value)


@dataclass(frozen=True)
class Spelling:
    """Settings as the keywords of a check."""

    time_scale_flag: str = ""  # the flag that multiplies every time budget, if there is one

    @property
    def verb(self) -> str:
        return "pass"

    def name(self, setting: str) -> str:
        return setting

    def assignment(self, setting: str, value: Value) -> str:
        if setting == "complete":
            setting, value = "allow_give_up", not value
        return f"{setting}={_as_python(value)}"

    def advice(self, setting: str, value: Value) -> str:
        """Words that tell the user to make the assignment, such as "pass within=2"."""
        return f"{self.verb} {self.assignment(setting, value)}"

    def keyword(self, adapter: str, key: str) -> str:
        """Where the user sets a key that describes the solver, such as `exit_codes`."""
        return f"{adapter}({key}=...)"

    def or_more_time(self) -> str:
        """The end of a sentence of advice, for a check that ran out of its own time."""
        if not self.time_scale_flag:
            return ""
        return f", or allow more time with {self.time_scale_flag}"


class UnderGiven(Spelling):
    """Settings as the keywords of a check, or of the strategy that draws its input."""

    def advice(self, setting: str, value: Value) -> str:
        where = " to the strategy" if setting in ("max_n", "exclude") else ""
        return super().advice(setting, value) + where


class Attributes(Spelling):
    """Settings as the attributes of a `SolverSuite`."""

    @property
    def verb(self) -> str:
        return "set"

    def assignment(self, setting: str, value: Value) -> str:
        return f"{setting} = {_as_python(value)}"


@dataclass(frozen=True)
class Keys(Attributes):
    """Settings as the keys of a profile."""

    path: str = ""

    @property
    def verb(self) -> str:
        return f"set in {self.path}"

    def assignment(self, setting: str, value: Value) -> str:
        return f"{setting} = {json.dumps(value, ensure_ascii=False)}"

    def advice(self, setting: str, value: Value) -> str:
        return f"{self.verb}: {self.assignment(setting, value)}"

    def keyword(self, adapter: str, key: str) -> str:
        return f"{key} in {self.path}"
