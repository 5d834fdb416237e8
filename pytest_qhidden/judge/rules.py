"""The budget and rules for one run."""

import reprlib
from dataclasses import dataclass
from typing import Any, Literal, Self, TypedDict

from pytest_qhidden import settings
from pytest_qhidden.arguments import flag, one_of, positive
from pytest_qhidden.process.job import Budget

Isolate = bool | Literal["spawn"]


class Keywords(TypedDict, total=False):
    """The keywords that `**budget` stands for."""

    within: float | None
    cpu: float | None
    memory: int | None
    require_model: bool
    isolate: Isolate
    allow_timeout: bool


@dataclass(frozen=True)
class Rules(Budget):
    allow_give_up: bool = False
    require_model: bool = True
    isolate: Isolate = True
    allow_timeout: bool = False

    @classmethod
    def checked(cls, within: Any = None, *others: Any, **given: Any) -> Self:
        """Rules from a user's arguments, with times scaled."""
        for name in given.keys() - cls.__dataclass_fields__:
            try:
                one_of("argument", name, [*cls.__dataclass_fields__, "seed", "options"])
            except ValueError as error:
                raise TypeError(str(error)) from None
        raw = cls(within, *others, **given)
        if raw.isolate not in (True, False, "spawn"):
            raise TypeError(f'isolate={reprlib.repr(raw.isolate)} must be True, False or "spawn"')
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
            isolate=raw.isolate if raw.isolate == "spawn" else bool(raw.isolate),
            allow_timeout=flag("allow_timeout", raw.allow_timeout),
        )
