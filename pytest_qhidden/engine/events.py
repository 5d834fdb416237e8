"""What a campaign yields. A front shows these events, and applies them to a `State`."""

from dataclasses import dataclass

from pytest_qhidden.engine.records import Bug, Judged


@dataclass(frozen=True)
class Note:
    """Something that the user should know. A later note on the topic takes its place."""

    topic: str
    text: str


@dataclass(frozen=True)
class Found:
    """A failure whose cause is new."""

    bug: Bug


@dataclass(frozen=True)
class Repeated:
    """A failure whose cause has been found before, or is that of a `known` case."""

    bug: Bug
    known: str = ""  # the file that excuses the failure


@dataclass(frozen=True)
class Ran:
    """The last event of each case."""

    judged: Judged
    interrupted: bool = False  # Ctrl-C came while the case's failure was examined


@dataclass(frozen=True)
class Unread:
    """A file that gave no case to run."""

    file: str
    error: Exception


Event = Note | Found | Repeated | Ran | Unread
