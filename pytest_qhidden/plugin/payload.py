"""What a test's process tells the controller, which under xdist is another process."""

import json
from typing import Any, Self

import msgspec

from pytest_qhidden.engine.state import State


class Failure(msgspec.Struct):
    test: str
    kind: str
    message: str
    cause: str  # the cause's key, if the failure has a cause
    path: str


class File(msgspec.Struct):
    folder: str  # "root" or "artifacts", whose paths differ between machines
    name: str
    data: bytes


class Payload(msgspec.Struct, omit_defaults=True):
    owner: str  # the suite or the test whose campaign this is
    in_suite: bool
    state: State
    # What counts only if the test has failed, and was not expected to:
    raised: State = msgspec.field(default_factory=State)
    failures: list[Failure] = []
    seed: int | None = None  # the run's seed, if the failure may depend on that seed
    plain: bool = False  # there is no other error, so a few lines may stand for a repeated cause
    # The rest:
    entries: list[dict[str, Any]] = []  # measurements
    files: list[File] = []
    long: bool = False  # the test is a part of a long campaign

    def is_empty(self) -> bool:
        return self == Payload(self.owner, self.in_suite, State())

    def to_text(self) -> str:
        return json.dumps(msgspec.to_builtins(self))

    @classmethod
    def from_text(cls, text: str) -> Self:
        return msgspec.convert(json.loads(text), cls)
