"""`Inputs`: all that the engine knows of one kind of input, such as formulas or traces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, Self

from pytest_qhidden.arguments import one_of
from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.inputs.search import FindModel, Given, Search
from pytest_qhidden.parts import ACCEPTS, PARTS
from pytest_qhidden.parts.method import Method
from pytest_qhidden.seeds import Rng, derive_seed

ODDS = 32  # a feature's chance is so many in ODDS
MAX_SIZE = 20  # a drawn input has a size from 1 to this
BEYOND_CLAUSES = frozenset({*PARTS, "projection"})  # the features that only some solvers take
# Each of these names stands for a group of features.
GROUPS = {
    "ccadical": ACCEPTS["ccadical"],
    "learnt_clauses": {"learnt_clauses", "short_learnt_clauses"},
}


@dataclass(frozen=True)
class Feature:
    """Something that a drawn input may have, and that a user can name."""

    chance: int  # low, since many features in one input hide each other's faults
    oddity: str = ""  # how a message names the feature, if it is legal but unusual
    on_request: bool = False  # the feature is tried only if the user names it
    requires: str = ""  # what the solver must be able to do, such as "dimacs" or "refutation"
    special_case_of: str = ""  # excluding that other feature excludes this feature too
    invites: str = ""  # another feature, which joins this feature two times in three
    replaces_core: bool = False  # the input's search no longer depends on its other features

    @classmethod
    def of_part(cls, kind: type[Method], **more: Any) -> Self:
        """The feature of a part, which is tried only on a solver that has the part."""
        return cls(kind.chance, kind.oddity, requires=kind.feature, invites=kind.invites, **more)


@dataclass(frozen=True)
class Triggers:
    """The oddities and options that a minimized case cannot do without, by name."""

    oddities: frozenset[str] = frozenset()
    options: frozenset[str] = frozenset()

    def includes(self, other: "Triggers") -> bool:
        return other.oddities <= self.oddities and other.options <= self.options

    def __len__(self) -> int:
        return len(self.oddities) + len(self.options)


def checked_names(names: Iterable[str], known: Collection[str]) -> set[str]:
    """The names, each of which must be among the `known` features."""
    checked = set[str]()
    for name in [names] if isinstance(names, str) else names:
        members = [x for x in GROUPS.get(str(name), ()) if x in known]
        checked.update(members or [one_of("feature", name, known)])
    return checked


class Inputs(ABC, Generic[Given]):
    """One kind of input. Each input is hashable, and is an `Input` with saved settings."""

    noun: str  # the word for one input
    unit: str  # the word for what an input is made of
    stream = "stream"  # names the random numbers for drawing, so that two kinds do not share them
    features: Mapping[str, Feature]
    # By name: the features that a solver must accept to be given the case, and its input.
    edge_cases: Mapping[str, tuple[str, Given]] = {}
    # Each kind of long search: the feature that is its core, and the further features that it
    # needs.
    long_searches: Mapping[str, tuple[str, ...]] = {}
    trivial: Given  # an input that takes a right solver no time
    passes: Sequence[Callable[[Search[Given]], object]]  # the ways to shrink an input
    takes_many_lines = False  # so a message shows only the minimized input's `source`

    # Drawing

    def allowed(self, named: Iterable[str] | None, excluded: Set[str]) -> list[str]:
        """Return the features to try: the `named` or usual features, less the `excluded`."""
        usual = (name for name, feature in self.features.items() if not feature.on_request)
        chosen = checked_names(usual if named is None else named, self.features)
        return [
            name
            for name, feature in self.features.items()
            if name in chosen and excluded.isdisjoint([name, feature.special_case_of])
        ]

    def pick(self, allowed: list[str], roll: Callable[[], int], core: str = "") -> set[str]:
        """A random subset of features. `roll` gives a number below ODDS, and 0 means "off".

        If the feature `core` is allowed, the subset has that feature and none that replaces it.
        """
        least = ODDS // (len(allowed) + 1)  # so that a short list is not mostly off
        rolls = {name: ODDS - roll() for name in allowed}
        picked = {x for x in allowed if rolls[x] <= max(self.features[x].chance, least)}
        if core in allowed:
            picked = {core, *(name for name in picked if not self.features[name].replaces_core)}
        invited = {self.features[name].invites for name in picked}
        return picked | {name for name in invited if rolls.get(name, ODDS) <= 2 * ODDS // 3}

    def draw(
        self,
        allowed: list[str],
        seed: int,
        index: int,
        max_n: int | None,
        core: str = "",
        variation: int = 0,
    ) -> Given:
        """Draw the input at `index` of an endless stream.

        Another `variation` keeps the features and size.
        """
        rng = Rng(self.stream, seed, index)
        features = self.pick(allowed, partial(rng.between, 0, ODDS - 1), core)
        size = rng.between(1, MAX_SIZE)
        return self.build(features, size, derive_seed(seed, index) ^ variation, max_n)

    def draw_long(self, allowed: list[str], core: str, depth: int, seed: int) -> Given:
        """One of the `long_searches`. The `depth` 0 takes about a thousand conflicts."""
        raise NotImplementedError

    @abstractmethod
    def build(self, features: Set[str], size: int, seed: int, max_n: int | None) -> Given:
        """An input with these features, as far as they fit together and within `max_n`."""

    def edge_cases_within(
        self, allowed: Collection[str], excluded: Set[str], max_n: int, named: Collection[str] = ()
    ) -> list[str]:
        """The edge cases that need only `allowed` features or are `named`, less the `excluded`."""
        return [
            name
            for name, (features, given) in self.edge_cases.items()
            if (name in named or {*features.split()} <= {*allowed})
            and excluded.isdisjoint([name, *features.split()])
            and self.formula(given).n <= max_n
        ]

    # Looking at an input

    @abstractmethod
    def formula(self, given: Given) -> Cnf:
        """All the clauses of the input."""

    @abstractmethod
    def length(self, given: Given) -> int:
        """The input's size, in the `unit`."""

    def blind(self, given: Given) -> Any:
        """What a solver may see: the input without its hidden model."""
        return self.identity(given)

    @abstractmethod
    def identity(self, given: Given) -> Given:
        """The input without what no run depends on, so that equal inputs give equal runs."""

    def shown(self, given: Given) -> Any:
        """Return the input as the user sees it, in a task's `check` and in a failure."""
        return self.formula(given)

    def default_seed(self, given: Given) -> int:
        """The solver's seed. It depends on the input alone, so a saved input gets it again."""
        return 0

    @abstractmethod
    def source(self, given: Given, progress: int | None = None) -> str:
        """Python for a message, which rebuilds the input as far as the solver's `progress`."""

    @abstractmethod
    def one_line(self, given: Given, limit: int) -> str:
        """Python that rebuilds the input in about `limit` characters, or else its size."""

    # Shrinking

    @cached_property
    def oddities(self) -> dict[str, str]:
        """The words for each oddity, by its name."""
        return {name: feature.oddity for name, feature in self.features.items() if feature.oddity}

    def features_of(self, given: Given) -> set[str]:
        """The features that the input can be seen to have, among them all its oddities."""
        return set()

    def oddities_of(self, given: Given) -> frozenset[str]:
        return frozenset(self.features_of(given) & self.oddities.keys())

    def with_only(self, given: Given, kept: Set[str], excluded: Set[str]) -> Given:
        """Remove each oddity that is not `kept` and each `excluded` feature, and little else."""
        return given

    def planted(self, given: Given, find_model: FindModel) -> Given:
        """The input at which a search starts, if possible with a model that shrinking keeps."""
        return given

    def trivial_part(self, given: Given) -> Given:
        """A trivial input that is as like `given` as can be."""
        return self.trivial

    def triggers(self, search: Search[Given], *, finished: bool) -> Triggers:
        """Return the oddities and options that the fault needs, without any there by chance."""
        return Triggers(options=frozenset(search.loose_options() if finished else ()))

    # Saving

    @abstractmethod
    def dumps(self, given: Given, *, for_program: bool = False) -> bytes:
        """The input's file, with its saved settings."""

    @abstractmethod
    def files(
        self, given: Given, smaller: Given | None, asked: Cnf | None, *, for_program: bool
    ) -> dict[str, bytes]:
        """All that is saved of a failing input, by suffix. The last file is the one to replay.

        `asked` is the part of the input for which a wrong answer was given.
        """
