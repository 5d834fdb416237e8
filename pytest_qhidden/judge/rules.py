"""The budget and rules for one run."""

from dataclasses import dataclass
from typing import Any, Self, TypedDict

from pytest_qhidden import settings
from pytest_qhidden.arguments import flag, one_of, positive
from pytest_qhidden.process.job import Limits


class Budget(TypedDict, total=False):
    """The keywords that `**budget` stands for."""

    within: float | None
    cpu: float | None
    memory: int | None
    require_model: bool
    isolate: bool


class RunBudget(Budget, total=False):
    """`Budget`, where the function does not deal with giving up itself."""

    allow_give_up: bool


@dataclass(frozen=True)
class Rules:
    within: float
    cpu: float | None = None
    memory: int | None = None
    allow_give_up: bool = False
    require_model: bool = True
    isolate: bool = True

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """Rules from a user's keywords, with times scaled."""
        for name in given.keys() - cls.__annotations__.keys():
            try:
                one_of("argument", name, [*cls.__annotations__, "seed"])
            except ValueError as error:
                raise TypeError(str(error)) from None
        config = settings.current()
        if given.get("within") is None:
            given["within"] = config.within
        raw = cls(**given)
        if raw.memory is not None and not raw.isolate:
            raise ValueError("memory= is measured in a worker: drop it, or drop isolate=False")
        return cls(
            within=positive("within", raw.within) * config.time_scale,
            cpu=None if raw.cpu is None else positive("cpu", raw.cpu) * config.time_scale,
            memory=None if raw.memory is None else round(positive("memory", raw.memory)),
            allow_give_up=flag("allow_give_up", raw.allow_give_up),
            require_model=flag("require_model", raw.require_model),
            isolate=flag("isolate", raw.isolate),
        )

    @property
    def limits(self) -> Limits:
        return Limits(self.within, self.cpu, self.memory)
