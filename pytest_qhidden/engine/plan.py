"""What a campaign tries on a solver: its tasks, features, size and options, and so its cases."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Any, NamedTuple

from pytest_qhidden.arguments import one_of
from pytest_qhidden.cnf.formula import Cnf, Formula, compact
from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.cnf.seeds import derive_key, derive_seed
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.campaign import Campaign, in_parallel
from pytest_qhidden.engine.run import judge_case
from pytest_qhidden.fuzz.edge_cases import EDGE_CASES, edge_cases_within
from pytest_qhidden.fuzz.features import EXTRAS, UNSAT_FEATURES, feature_set
from pytest_qhidden.fuzz.formulas import MAX_SIZE, SMALL_CORE, core_size, draw_formula, fuzz_formula
from pytest_qhidden.fuzz.options import THREADS, Space, options_for, space_of
from pytest_qhidden.limits import MAX_VARIABLES
from pytest_qhidden.process.isolation import perform_isolated
from pytest_qhidden.process.job import Budget, NotJudged, Stopwatch
from pytest_qhidden.settings import Settings, scaled, written
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.tasks import TASKS
from pytest_qhidden.tasks.task import Case, Task, Verdict
from pytest_qhidden.transforms import require_formula, unsatisfiable_twin

LARGE = 1000
# The same for every campaign. Each takes a CDCL solver several hundred conflicts.
_PROBES = {1: ("hard_core", 0), 2: ("circuits", 0), 3: ("hard_core", 1), 4: ("circuits", 1)}
_STEPS = 10_000  # on a probe: more show a search that does not learn
# The hardest formula of a long campaign takes up to this many times as long as a probe.
_TAIL = 50
_BRIEF = 0.25  # seconds for a run that may time out, as many will
_TRIES = 10  # that an incomplete solver gets where it must succeed
_FEW = 4  # cases for one family or feature
_BATCH = 10  # cases that are prefetched at a time
_BATCHES = 8  # that are kept ready, since one twin can take as long to make as dozens of runs
# With options, a solver does on a small input what it would otherwise do only on a large one. So
# max_n takes these values in turn. The cheaper a run, the smaller the inputs that find the most.
_MIX = 150, MAX_VARIABLES, 110, MAX_VARIABLES
_LIBRARY_MIX = *(60, 75, 45, 90, 60, 75, 110) * 2, MAX_VARIABLES
_REPEATS = 4  # sets of options for each input of a library, whose run costs less than drawing it
_TINY = 10  # clauses or calls. Larger random cases hardly ever come twice
_TABLE = 2**20
_PATIENCE = 100  # repeats in a row, which show that the settings allow little else

_FAMILIES: dict[str, dict[str, Any]] = {
    "naive": {"n": 30, "q": "naive"},
    "balanced": {"n": 30},
    "deceptive": {"n": 20, "q": "deceptive"},
    "2-hidden": {"n": 30, "weights": "2-hidden"},
    "4-sat": {"n": 16, "k": 4},
    "5-sat": {"n": 12, "k": 5},
    "unsat-small": {"n": 8, "ratio": 4.3},
    "unsat-large": {"n": 30, "ratio": 4.3},
    "unsat-fuzzed": {"n": 24},
}


class Size(NamedTuple):
    max_n: int | None  # None for small
    reason: str = ""  # if it was chosen here
    failed: tuple[int, ...] = ()  # probes that showed a fault, which a campaign must run again


@dataclass(frozen=True)
class Stream:
    """Endless random cases, of each task in turn."""

    features: Mapping[Task, list[str]]
    space: Space
    seed: int
    bounds: tuple[int | None, ...]  # values for max_n, in turn
    excluded: frozenset[str]
    repeats: int = 1  # in an endless run: each batch of inputs comes so often, with other options

    def __getitem__(self, position: int) -> Case:
        return self._with_options(self._inputs(position, 1)[0], position)

    def first(self, number: int) -> Iterator[Case]:
        return map(self.__getitem__, range(number))

    def endless(self, start: int = 0, *, prefetch: bool = False) -> Generator[Case, None, None]:
        """The cases from a position on. With `prefetch`, a worker draws while the solver runs."""
        plain = replace(self, space={})  # which is sent with each job

        def fetch(first: int) -> Any:
            job = partial(plain._inputs, first, _BATCH)
            with suppress(NotJudged, OSError):
                return prefetch and perform_isolated(job, Budget(1), reusable=True, size=0).result
            return None

        skipped, done = divmod(start, _BATCH * self.repeats)
        firsts, positions = count(skipped * _BATCH, _BATCH), count(start)
        with closing(in_parallel(fetch, firsts, prefetch, _BATCHES // self.repeats)) as batches:
            for first, batch in batches:
                for case in ((batch or self._inputs(first, _BATCH)) * self.repeats)[done:]:
                    yield self._with_options(case, next(positions))
                done = 0

    def _inputs(self, start: int, number: int, *_: Stopwatch) -> list[Case]:
        """Cases without options. As a job it is no solver's work, so it starts no stopwatch."""
        cases = []
        for position in range(start, start + number):
            index, turn = divmod(position, len(self.features))
            task, allowed = list(self.features.items())[turn]
            given = task.draw(allowed, self.seed, index, self.bounds[index % len(self.bounds)])
            cases.append(Case(task, given, excluded=self.excluded))
        return cases

    def _with_options(self, case: Case, position: int) -> Case:
        options = options_for(self.space, self.seed, position)
        return replace(case, options=options).with_drawn(options)


class Repeats:
    """Keeps the workers of a campaign from running a tiny case twice, as chance often would.

    By its hash each such case belongs to one worker, which remembers it in a table of fixed size.
    """

    def __init__(self, worker: int = 0, workers: int = 1) -> None:
        self._worker, self._workers, self._seen = worker % workers, workers, bytearray(_TABLE)

    def dropped_from(self, cases: Iterable[Case]) -> Iterator[Case]:
        dropped = 0
        for case in cases:
            if self._is_new(case) or (dropped := dropped + 1) > _PATIENCE:
                dropped = 0
                yield case

    def _is_new(self, case: Case) -> bool:
        if case.task.length(case) > _TINY:
            return True
        cnf, calls = case.formula, case.trace and case.trace.calls
        key = derive_key(cnf.digest, repr((cnf.layout, calls, case.options)))
        place, owner = divmod(key, self._workers)
        if new := owner == self._worker and not self._seen[place % _TABLE]:
            self._seen[place % _TABLE] = 1
        return new


class Plan:
    """The choices of one campaign. Those that need runs of the solver are made on first use.

    `remarks` gains what the user should know of each choice.
    """

    def __init__(self, solver: Adapter, settings: Settings) -> None:
        self.remarks: dict[str, str] = {}
        if settings.complete and not solver.complete:
            settings = settings.changed(complete=False)
            self.remarks["complete"] = f"{solver.name} is incomplete, so it may give up"
        self.solver, self.settings = solver, settings
        tasks = [task for task in TASKS if task.suits(solver, settings)]
        self._task = tasks[0]  # for the fixed formulas
        self._bound = settings.max_n if isinstance(settings.max_n, int) else MAX_VARIABLES
        unfit = {*solver.rejects, *(() if solver.reads_dimacs else LAYOUTS)}
        unfit.update(() if settings.complete else UNSAT_FEATURES, EXTRAS.keys() - solver.extras)
        self.excluded = frozenset(feature_set(settings.exclude, also=EDGE_CASES) | unfit)
        named = settings.features
        known = [*dict.fromkeys(name for task in tasks for name in task.features), *EDGE_CASES]
        if left_out := [x for x in sorted(named or ()) if one_of("feature", x, known) in unfit]:
            self.remarks["features"] = (
                f"not tried: {', '.join(left_out)}. A layout needs a solver that reads DIMACS, a "
                "formula with no model a complete one, a call the method for it, and a PySAT back "
                "end may reject a feature"
            )
        self.features = {
            task: task.allowed(
                named and named.intersection(task.features),
                self.excluded.intersection(task.features),
            )
            for task in tasks
        }
        self._allowed = self.features[self._task]

    def campaign(self) -> Campaign:
        return Campaign(self.solver, self.settings, brief=self.brief)

    @cached_property
    def brief(self) -> Settings | None:
        """The settings for runs that may time out. They leave room for a slow start."""
        settings = self.settings
        if not settings.allow_timeout or settings.within is not None:
            return None
        seconds = scaled(_BRIEF)
        with suppress(NotJudged, OSError):
            start_up = judge_case(self.solver, self._probe(0), settings).run
            seconds += 3 * start_up.seconds if start_up.solved else 0
        return settings.with_wall_budget(min(settings.wall_budget, seconds))

    @cached_property
    def space(self) -> Space:
        given = None if self.settings.options is None else space_of(self.settings.options)
        way_out = "set `options = {...}` in the suite"
        if self.settings.front == "command":
            way_out = "list them in a TOML file and pass --options FILE"
        space = self.solver.option_space(given, way_out)
        if self.settings.deterministic:  # which threads seldom are
            space = {x: space[x] for x in space if not THREADS.search(x) or x in (given or ())}
        with suppress(NotJudged, OSError):
            self.remarks["hint"] = "" if space else self.solver.options_hint()
        return space

    @cached_property
    def size(self) -> Size:
        if (pinned := self.settings.max_n) is not None:
            return Size(None if pinned == "small" else pinned)
        size = Size(None, "a run to choose the size was not judged")
        with suppress(NotJudged, OSError):
            size = self._choose_size()
        pin = written(self.settings.front, "max_n", size.max_n or "small")
        words = "large" if size.max_n else "small"
        self.remarks["size"] = f"{words} formulas, since {size.reason} ({pin} pins this size)"
        return size

    def _choose_size(self) -> Size:
        """Go by what the solver can do, then by its steps and time on a few large formulas."""
        solver, settings, name = self.solver, self.settings, self.solver.name
        probes = [number for number, (feature, _) in _PROBES.items() if feature in self._allowed]
        if settings.allow_give_up or settings.allow_timeout:
            return Size(None, f"{name} is incomplete")
        if self._task.small_only:
            return Size(None, f"{name} is to {self._task.name}")
        if not probes:
            return Size(None, "neither hard_core nor circuits is among the features")
        if solver.known_fast:
            return Size(LARGE, f"{name} is a PySAT back end")
        # A generous budget is a guard against a busy machine, and no wish for a long campaign.
        budget = min(settings.time_budget, scaled(10))
        start_up = judge_case(solver, self._probe(0), settings).run
        if not start_up.solved:
            return Size(None, f"{name} does not solve a single clause", (0,))
        # CPU time beyond its start-up, which neither a busy machine nor a slow interpreter adds to.
        left = len(probes) * budget / _TAIL
        failed: tuple[int, ...] = ()
        for probe in probes:
            cpu = (2 * start_up.cpu_seconds + left) / settings.time_scale
            run = judge_case(solver, self._probe(probe), replace(settings, cpu=cpu)).run
            left -= max(0, run.cpu_seconds - start_up.cpu_seconds) * (2 if run.steps is None else 1)
            stopped = run.verdict in (Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP)
            if not (run.solved or stopped):
                failed += (probe,)
            if (run.steps or 0) > _STEPS:
                return Size(None, f"{name} takes {run.steps:,} steps on a large one", failed)
            if stopped or left <= 0:
                return Size(None, f"large ones could take {name} over {budget:g} s", failed)
        if len(failed) == len(probes):
            return Size(None, f"{name} fails on large ones", failed[:1])
        return Size(LARGE, f"{name} solves them quickly", failed)

    def _probe(self, number: int) -> Case:
        """One of the large formulas that choose the size, or for 0 a single clause."""
        if not number:
            return self._case(self._task.trivial)
        feature, seed = _PROBES[number]
        return self._case(fuzz_formula({feature}, MAX_SIZE, seed, LARGE)[0])

    # The cases

    def edge_cases(self) -> list[str]:
        named = self.settings.features or ()
        return edge_cases_within(self._allowed, self.excluded, self._bound, named)

    def edge_case(self, name: str) -> Case:
        return self.insisting(self._case(EDGE_CASES[name][1]))

    def insisting(self, case: Case) -> Case:
        """A tiny case, as one that even an incomplete solver must solve."""
        # A local search that may time out cannot refute, and searches for ever.
        futile = self.settings.allow_timeout and not isinstance(case.input, Formula)
        return case if futile else _easy(case)

    def easy_case(self, seed: int) -> Case:
        n = min(12, self._bound)
        first, *others = (
            self._case(
                compact(generate(n, ratio=1.5, k=min(3, n), q="naive", distinct=n > 1, seed=x))
            )
            for x in (_test_seed(seed, "easy", index) for index in range(_TRIES))
        )
        return _easy(first, *others)

    def families(self) -> list[str]:
        return [
            name
            for name, arguments in _FAMILIES.items()
            if arguments.get("k", 3) < self._bound
            and (not name.startswith("unsat") or "unsatisfiable" in self._allowed)
        ]

    def family_cases(self, family: str, seed: int) -> Iterator[Case]:
        arguments, max_n = dict(_FAMILIES[family]), self.size.max_n
        times = 1 if family == "unsat-small" else max(1, core_size(max_n) // SMALL_CORE)
        n = min(arguments.pop("n") * times, self._bound)
        for each in (_test_seed(seed, family, index) for index in range(_FEW)):
            if family == "unsat-fuzzed":
                formula = require_formula(draw_formula(self.single_features(), each, 0, n)[0])
            else:
                formula = compact(generate(n, **arguments, distinct=True, seed=each))
            unsat = family.startswith("unsat")
            yield self._fuzzed(unsatisfiable_twin(formula, seed=each) if unsat else formula, seed)

    def single_features(self) -> list[str]:
        """The features that a formula with a model can have."""
        return [name for name in self._allowed if name not in UNSAT_FEATURES]

    def feature_cases(self, feature: str, seed: int) -> Iterator[Case]:
        # A fault shows best where one wrong step loses the only model.
        tight = {feature, "unique_model"}.intersection(self._allowed)
        for size, features in ((1, {feature}), (5, tight), (10, {feature}), (16, tight)):
            each = _test_seed(seed, feature, size)
            yield self._fuzzed(fuzz_formula(features, size, each, self.size.max_n)[0], seed)

    def stream(self, seed: int, features: Mapping[Task, list[str]] | None = None) -> Stream:
        """Random cases, by default of all its tasks and with all their features."""
        space, max_n = self.space, self.size.max_n
        mix = _LIBRARY_MIX if self.solver.library() else _MIX
        bounds = tuple(min(max_n, x) for x in mix) if max_n and space else (max_n,)
        repeats = _REPEATS if space and self.solver.library() else 1
        return Stream(features or self.features, space, seed, bounds, self.excluded, repeats)

    def mixed_cases(self, seed: int) -> Iterator[Case]:
        """As many random formulas as a test can afford. Options and large ones need more."""
        number = 300 if self.space or core_size(self.size.max_n) > SMALL_CORE else 40
        yield from map(self._probe, self.size.failed)
        stream = self.stream(_test_seed(seed, "together"), {self._task: self._allowed})
        yield from stream.first(number)

    def endless_cases(self, seed: int, start: int, but: Task | None) -> Iterator[Case]:
        """A long campaign's random cases from a position on, of all tasks `but` one."""
        features = {task: names for task, names in self.features.items() if task is not but}
        cases = self.stream(_test_seed(seed, "campaign"), features).endless(start)
        return (replace(case, position=number) for number, case in enumerate(cases, start))

    def task_cases(self, task: Task, feature: str, seed: int) -> Iterator[Case]:
        """A few random cases of the task with one feature, or many with all "together"."""
        together = feature == "together"
        features = self.features[task] if together else [feature]
        stream = self.stream(_test_seed(seed, f"{task.noun}s", feature), {task: features})
        return stream.first(100 if together else _FEW)

    def all_cases(self, seed: int, start: int = 0) -> Generator[Case, None, None]:
        """The edge cases, and then random ones without end, less the first `start` of them all."""
        fixed = [*map(self.edge_case, self.edge_cases()), *map(self._probe, self.size.failed)]
        yield from fixed[start:]
        yield from self.stream(seed).endless(max(0, start - len(fixed)), prefetch=True)

    def _case(self, cnf: Cnf, seed: int = 0) -> Case:
        return Case(self._task, self._task.fitted(cnf, seed), excluded=self.excluded)

    def _fuzzed(self, cnf: Cnf, seed: int) -> Case:
        options = options_for(self.space, _test_seed(seed, cnf.digest))
        return replace(self._case(cnf, seed), options=options).with_drawn(options)


def _test_seed(seed: int, *parts: int | str) -> int:
    """The seed of one of the suite's tests or cases, from that of the whole run."""
    return derive_seed("suite", seed, *parts)


def _easy(case: Case, *others: Case) -> Case:
    """A case that every solver must solve, with one of several seeds, unless it solves another."""
    return replace(case, retries=(*others, *(replace(case, seed=x) for x in range(1, _TRIES - 1))))
