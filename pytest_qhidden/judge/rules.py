"""The budget and rules for one run."""

from dataclasses import dataclass
from typing import Any, Self, TypedDict

from pytest_qhidden import settings
from pytest_qhidden.arguments import flag, one_of, positive
from pytest_qhidden.process.job import Budget


class Keywords(TypedDict, total=False):
    """The keywords that `**budget` stands for."""

    within: float | None
    cpu: float | None
    memory: int | None
    require_model: bool
    isolate: bool


@dataclass(frozen=True)
class Rules(Budget):
    allow_give_up: bool = False
    require_model: bool = True
    isolate: bool = True

    @classmethod
    def checked(cls, within: Any = None, *others: Any, **given: Any) -> Self:
        """Rules from a user's arguments, with times scaled."""
        for name in given.keys() - cls.__dataclass_fields__:
            try:
                one_of("argument", name, [*cls.__dataclass_fields__, "seed", "options"])
            except ValueError as error:
                raise TypeError(str(error)) from None
        raw = cls(within, *others, **given)
        if raw.memory is not None and not raw.isolate:
            raise ValueError("memory= is measured in a worker: drop it, or drop isolate=False")
        config = settings.current()
        within = config.within if within is None else positive("within", within)
        return cls(
            within=within * config.time_scale,
            cpu=None if raw.cpu is None else positive("cpu", raw.cpu) * config.time_scale,
            memory=None if raw.memory is None else round(positive("memory", raw.memory)),
            allow_give_up=flag("allow_give_up", raw.allow_give_up),
            require_model=flag("require_model", raw.require_model),
            isolate=flag("isolate", raw.isolate),
        )
