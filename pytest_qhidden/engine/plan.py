"""`Plan`: what a campaign tries on a solver. The suite and the command share it.

The plan's cases come in slices. Each test of the suite runs one slice. The command runs every
slice, among the random cases of an endless stream.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, combinations, count, islice, product, repeat, zip_longest
from pathlib import Path
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.cnf.formula import Formula
from pytest_qhidden.cnf.saved import Limit
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.depth import Depths
from pytest_qhidden.engine.feedback import Item, Watched
from pytest_qhidden.engine.judge import TRIES
from pytest_qhidden.engine.minimize import quick, seconds_to_minimize
from pytest_qhidden.engine.records import Bug, Case, Judged, Origin, Result, RunCase
from pytest_qhidden.engine.saved import formula_files, known_files, read_case
from pytest_qhidden.engine.seed_files import SeedFiles
from pytest_qhidden.engine.size import LARGE, PROBES, TINY, Size, choose_size, probe
from pytest_qhidden.engine.steering import Steering
from pytest_qhidden.engine.stream import Shape, Stream, mix_for
from pytest_qhidden.inputs.formulas import families
from pytest_qhidden.inputs.formulas.drawing import SMALL_CORE, core_size
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import checked_names
from pytest_qhidden.limits import MAX_VARIABLES, PART
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.seeds import derive_seed
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.adapter import Adapter
from pytest_qhidden.solvers.options import Space, counts_threads, options_for, space_of
from pytest_qhidden.tasks import as_task
from pytest_qhidden.tasks.faults import Verdict
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.task import Task
from pytest_qhidden.tasks.trace import TRACE

# A slice has a function for each case, so that a case is made only when it is run. A case that has
# already failed while the plan was made is given as that judged run.
Slice = list[Callable[[], Case | Judged]]

_BRIEF = 0.25  # seconds for a run that may time out, as many will
_EASY = 10  # clauses
_SIZES = 1, 5, 10, 16  # of the inputs for one feature
_FAMILY_WITH_OPTIONS = 150  # a family's max_n
_TOGETHER = 40  # random cases for a test with all features, if they are small and have no options
_MANY = 300  # random cases for any other such test
_FOR_A_FILE = 30  # cases in the test of one of the user's files
_RANDOM_BETWEEN = 9  # cases of the stream that the command runs before each case of a slice
# Sets of options for each input. Drawing an input takes about as long as a native solver's run.
_LIBRARY_REPEATS, _PROGRAM_REPEATS = 15, 4
_ONE_MODEL = Formula(list(product((1, -1), (2, -2), (3, -3)))[:-1], [1, 2, 3])


def tasks_of(solver: Adapter, settings: Settings) -> list[Task]:
    """The campaign's main task, and beside solving also traces, if the solver is incremental."""
    task = as_task(settings.task)
    return [task, TRACE] if task is SOLVE and solver.incremental else [task]


class Plan:
    """The cases of a campaign. A choice that needs runs of the solver is made on first use.

    `remarks` gains what the user should know of each choice.
    """

    def __init__(
        self, solver: Adapter, settings: Settings, run: RunCase, *, only_files: bool = False
    ) -> None:
        """With `only_files`, every case is drawn from the user's files."""
        self.remarks: dict[str, str] = {}
        if not (solver.complete or settings.allow_give_up):
            settings = settings.changed(complete=False)
            self.remarks["complete"] = f"{solver.name} is incomplete, so it may give up"
        tasks = tasks_of(solver, settings)
        self.task, self.run = tasks[0], run
        self._named_task = None if settings.task is None else self.task
        solver = solver.accepting(settings.accepts)
        self.solver = self.task.adapt(solver)
        self.settings = replace(settings, task=self.task, shares_worker=True)
        self._inputs = self.task.inputs
        self._is_incomplete = settings.allow_give_up or settings.allow_timeout
        self._bound = settings.max_n if isinstance(settings.max_n, int) else MAX_VARIABLES
        self.layouts_tried = False
        # The `hits` of the `Steering` that draws the command's cases.
        self.hits: dict[str, list[int]] = {}
        self._failed: dict[Any, Judged] = {}  # of the runs that informed a choice, by input
        self._depths_of: dict[tuple[Task, ...], Depths] = {}

        able = {"", *self.task.offers(solver)}  # what a feature may require
        if solver.reads_dimacs:
            able.add("dimacs")
        if not (settings.allow_give_up or solver.takes_solution):
            able.add("refutation")
        if settings.accepts and self.task.name:
            self.remarks["accepts"] = f"`accepts` has no effect in the task {self.task.name}"
        features = {name: x for task in tasks for name, x in task.inputs.features.items()}
        unfit = {name for name in features if features[name].requires not in able}
        unfit.update(solver.rejects() & features.keys())
        names = [*features, *self._inputs.edge_cases]
        named = None if settings.features is None else checked_names(settings.features, names)
        self.excluded = frozenset(checked_names(settings.exclude, [*names, *TRACE.inputs.features]))
        self.excluded |= unfit
        self._origin = Origin(fuzzed=True, excluded=self.excluded)
        if left_out := sorted(unfit.intersection(named or ())):
            self.remarks["features"] = (
                f"not tried: {', '.join(left_out)}. A layout needs a solver that reads DIMACS. A "
                "formula with no model needs a complete solver without {solution}. A call needs "
                "its method or `accepts`, and a PySAT back end may reject a feature"
            )
        self.features = {
            task: task.inputs.allowed(named and named & task.inputs.features.keys(), self.excluded)
            for task in tasks
        }
        self._allowed = self.features[self.task]
        self.only_files = self.seed_files() if only_files else []
        if only_files and settings.depth:
            self.remarks["depth"] = "no long searches, since all cases are drawn from the files"

    # The choices

    @cached_property
    def brief(self) -> Limit | None:
        """The budget for runs that may time out. It leaves room for a slow start."""
        settings = self.settings
        if not settings.allow_timeout or settings.within is not None:
            return None
        start_up = self._try(self._inputs.trivial, settings)
        seconds = _BRIEF + (3 * start_up.seconds / settings.time_scale if start_up.solved else 0)
        return Limit("within", min(settings.default_within, seconds))

    @cached_property
    def space(self) -> Space:
        """The options to fuzz."""
        solver, settings = self.solver, self.settings
        given = None if settings.options is None else space_of(settings.options)
        if solver.lists_options:
            solver.read_help(settings.time_scale)
        space = solver.option_space(
            given, f"list their values with {settings.spelling.name('options')}"
        )
        if settings.deterministic:  # a solver with threads is seldom deterministic
            space = {x: space[x] for x in space if not counts_threads(x) or x in (given or ())}
        with suppress(NotJudged, OSError):
            self.remarks["hint"] = "" if space else solver.options_hint()
        return space

    @cached_property
    def size(self) -> Size:
        pinned = self.settings.max_n
        if pinned is not None or self._inputs is not FORMULAS or self.only_files:
            return Size(None if pinned == "small" else pinned)
        size = self._choose_size()
        pin = self.settings.spelling.assignment("max_n", size.max_n or "small")
        words = {LARGE: "large", TINY: "tiny", None: "small"}[size.max_n]
        self.remarks["size"] = f"{words} formulas, since {size.reason} ({pin} pins this size)"
        return size

    def _choose_size(self) -> Size:
        name, settings = self.solver.name, self.settings
        probes = [number for number, (feature, _) in PROBES.items() if feature in self._allowed]
        if settings.allow_give_up:
            return Size(None, f"{name} is incomplete")
        if self.task.small_only:
            return Size(None, f"{name} is to {self.task.name}")
        if not probes:
            return Size(None, "neither hard_core nor circuits is among the features")
        if self.solver.known_fast:
            return Size(LARGE, f"{name} is a PySAT back end")
        return choose_size(name, probes, self._try, settings)

    def _depths(self, features: Mapping[Task, list[str]]) -> Depths:
        """The long searches for these tasks, if any suit the solver and its settings."""
        settings = self.settings
        is_large = (self.size.max_n or 0) >= LARGE
        unmeasured = settings.memory is not None and settings.depth is None
        if unmeasured or self._is_incomplete or not is_large or self.task is not SOLVE:
            features = {}
            if settings.depth:
                self.remarks["depth"] = (
                    f"no long searches: {settings.spelling.name('depth')} needs a complete solver "
                    f"that is to solve formulas of {LARGE} variables"
                )
        if tuple(features) not in self._depths_of:
            self._depths_of[tuple(features)] = Depths(features, settings, self.run, self.remarks)
        return self._depths_of[tuple(features)]

    def _try(self, given: Any, settings: Settings) -> Result:
        """Make a run that informs a choice. The run is not counted, unless it shows a fault."""
        case = Case(self.task, self.task.fitted(given, 0), origin=self._origin)
        judged = self.run(case, replace(settings, shares_worker=False))
        if judged.fault and judged.verdict not in (Verdict.BUDGET_EXCEEDED, Verdict.GAVE_UP):
            self._failed[given] = replace(judged, settings=self.settings)
        return judged.result

    def try_layouts(self, bug: Bug) -> tuple[tuple[str, ...], ...]:
        """Find the layouts and pairs of layouts that the solver fails on, once in a campaign.

        Excluding the first layout of each makes the rest pass. Without this search, a failing pair
        would turn up only in a later campaign, and need another `exclude` line.
        """
        if self.layouts_tried:
            return ()
        self.layouts_tried = True
        end = clock.now() + seconds_to_minimize(self.settings, bug.first.result.seconds)
        allowed = sorted(set(self._allowed).intersection(LAYOUTS))
        found: dict[str, tuple[str, ...]] = {}
        for names in (each for size in range(3) for each in combinations(allowed, size)):
            if clock.now() < end and found.keys().isdisjoint(names):
                case = Case(self.task, _ONE_MODEL.with_layout(*names), options=bug.smallest.options)
                judged = self.run(case, quick(bug.first))
                # The solver fails without a layout too, so these runs can tell nothing.
                if judged.fault and not names:
                    break
                if judged.fault and not judged.timed_out and Bug(judged).may_be_on_purpose:
                    found[names[0]] = names
        return tuple(found.values())

    # The slices

    def edge_cases(self) -> list[str]:
        if self.only_files:
            return []
        named = self.settings.features or ()
        return self._inputs.edge_cases_within(self._allowed, self.excluded, self._bound, named)

    def edge_case(self, name: str) -> Slice:
        return [lambda: self.insisting(self._case(self._inputs.edge_cases[name][1]))]

    def insisting(self, case: Case) -> Case:
        """Mark a tiny case so that even an incomplete solver must solve it."""
        # A local search that may time out cannot refute, and searches for ever.
        futile = self.settings.allow_timeout and not isinstance(case.input, Formula)
        return case if futile else replace(case, must_answer=True, budget=None)

    def known_files(self, folder: Path = Path()) -> list[str]:
        """The files of the setting `known`, whose paths start from `folder`."""
        patterns = self.settings.known
        files = known_files(patterns, self.solver, folder)
        if patterns and not files:
            self.remarks["known"] = f"no bug is known: {', '.join(patterns)} has no case"
        return files

    def replay(self, file: str) -> Judged:
        """The run of a known case, under the campaign's rules."""
        # Unless the user has named a task, the case has the task that it was saved with.
        settings = replace(self.settings, task=self._named_task)
        case = self._case_in(file, settings)
        # Before format 4, a file did not say that a tiny case must be answered.
        tiny = case.length <= _EASY and not case.input._saved.signature
        return self.run(self.insisting(case) if tiny else case, self.settings)

    def _case_in(self, file: str, settings: Settings) -> Case:
        case, path = read_case(file, self.solver, settings), Path(file)
        near = str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else file
        return case.with_origin(file=near, excluded=self.excluded)

    def seed_files(self, folder: Path = Path()) -> list[str]:
        """The formulas of the setting `files`, whose paths start from `folder`."""
        settings = self.settings
        if settings.files and (self._inputs is not FORMULAS or self.task.small_only):
            raise ValueError(
                f"the task {self.task.name} cannot draw its cases from "
                f"{settings.spelling.name('files')}: run those files with qhidden replay"
            )
        files, others = formula_files(settings.files, folder)
        if others:
            more = f" and {len(others) - 1:,} more" if others[1:] else ""
            self.remarks["files"] = f"passed over {others[0]}{more}: no .cnf or .dimacs file"
        return files

    def of_file(self, file: str) -> Iterator[Item]:
        """The file as it is, and then some variants."""
        return islice(self._from_files([file], self._steering(self._seed("file"))), _FOR_A_FILE)

    def steered(self) -> Iterator[Item]:
        """Random cases of the main task, more and more of which move the required counters."""
        stream = self._stream(self._seed("steered"), {self.task: self._allowed})
        return islice(stream.steered(self._steering(stream.seed)), _MANY)

    def easy_case(self) -> Slice:
        return [self._easy_case] if self._inputs is FORMULAS else []

    def _easy_case(self) -> Case | Judged:
        """Choose among several easy formulas, since a search may be unlucky on one formula."""
        seeds = (self._seed("easy", index) for index in range(TRIES if self._is_incomplete else 1))
        cases = [self._case(families.easy_formula(seed, self._bound)) for seed in seeds]
        for case in cases if self._is_incomplete else ():
            judged = self.run(case, self.settings)
            if judged.verdict is not Verdict.GAVE_UP:
                return judged if judged.fault else self.insisting(case)
        return self.insisting(cases[0])

    def families(self) -> list[str]:
        return families.names(self._allowed, self._bound) if self._inputs is FORMULAS else []

    def family(self, name: str) -> Slice:
        def case(index: int) -> Case:
            seed, features = self._seed(name, index), self.single_features(self.task)
            max_n = self.size.max_n
            # With options, a larger formula takes as long as a hundred other cases.
            if max_n and self.space:
                max_n = min(max_n, _FAMILY_WITH_OPTIONS)
            return self._fuzzed(families.member(name, seed, features, max_n, self._bound), seed)

        return [partial(case, index) for index in range(len(_SIZES))]

    def single_features(self, task: Task) -> list[str]:
        """The features that get a slice each. Formulas with no model are among the families."""
        rows = task.inputs.features
        names = self.features.get(task, [])
        return [x for x in names if task.inputs is not FORMULAS or rows[x].requires != "refutation"]

    def feature(self, task: Task, name: str) -> Slice:
        def case(index: int) -> Case:
            # A fault shows best where one wrong step loses the only model.
            wanted = {name, "unique_model"} if index % 2 else {name}
            features = wanted.intersection(self.features[task])
            seed = self._seed(name, _SIZES[index])
            given = task.inputs.build(features, _SIZES[index], seed, self.size.max_n)
            return self._fuzzed(given, seed, task)

        return [partial(case, index) for index in range(len(_SIZES))]

    def together(self, task: Task) -> Slice:
        """The task's first random cases, with all features.

        Options and large formulas get more cases.
        """
        number = _MANY if self.space or core_size(self.size.max_n) > SMALL_CORE else _TOGETHER
        stream = self._stream(self.settings.seed, self.features)
        tasks = list(self.features)
        positions = islice(count(tasks.index(task), len(tasks)), 100 if task is TRACE else number)
        drawn: Slice = [partial(stream.__getitem__, position) for position in positions]
        return self._failed_probes() + drawn if task is self.task else drawn

    def _failed_probes(self) -> Slice:
        """The runs in which the plan has seen a fault. A resumed campaign makes them again."""

        def case(given: Any) -> Case | Judged:
            return self._failed.get(given) or self._case(given)

        inputs = list(map(probe, self.size.failed)) or self._failed
        return [partial(case, given) for given in inputs]

    # Sources without an end

    def all_cases(self, start: int = 0) -> Generator[Item, None, None]:
        """The command's cases, less the first `start` of them.

        The cases that must be answered come first, and then the random cases of `together`. The
        other slices take turns between further random cases, which find the most.
        """
        if self.only_files:
            yield from (case() for case in self._failed_probes())
            steering = self._steering(self.settings.seed, self.hits)
            yield from self._from_files(self.only_files, steering, start)
            return
        first = list(chain(*map(self.edge_case, self.edge_cases()), self._failed_probes()))
        slices = list(map(self.family, self.families()))
        if self._is_incomplete:
            first += self.easy_case()
        else:  # a complete solver must answer any case, so the easy case need not come first
            slices.append(self.easy_case())
        slices += [
            self.feature(task, x) for task in self.features for x in self.single_features(task)
        ]
        stream = self._stream(self.settings.seed, self.features)
        in_turn = filter(None, chain(*zip_longest(*slices)))
        between = _RANDOM_BETWEEN * min(stream.repeats, _PROGRAM_REPEATS)
        spread = (each for case in in_turn for each in (*[None] * between, case))
        order = [*first, *[None] * _TOGETHER, *spread]  # with None for a random case
        drawn = start - sum(case is not None for case in order[:start])
        prefetch = self.task.built_in and stream.repeats == 1  # with repeats, drawing costs little
        depths = self._depths(self.features)
        usual = (
            stream.steered(self._steering(stream.seed, self.hits), drawn)
            if self.settings.require
            else stream.endless(drawn, prefetch=prefetch)
        )
        with closing(usual):
            random_cases = depths.among(usual, drawn, self._origin)
            for case in chain(order[start:], repeat(None)):
                yield case() if case else next(random_cases)

    def endless_cases(self, start: int, but: Task | None) -> Iterator[Item]:
        """A suite's long campaign from a position on, with all tasks except the task `but`."""
        features = {task: names for task, names in self.features.items() if task is not but}
        cases: Iterator[Case | Watched]
        if self.settings.require:  # each part is steered by its own runs
            part, earlier = divmod(start, PART)
            stream = self._stream(self._seed("campaign", part), features)
            cases = stream.steered(self._steering(stream.seed))
        else:
            earlier, cases = 0, self._stream(self._seed("campaign"), features).endless(start)
        items = self._depths(features).among(cases, start - earlier, self._origin, numbered=True)
        for item in islice(items, earlier):
            if isinstance(item, Watched) and isinstance(item.case, Case):
                item.learn(self.run(item.case, self.settings))
        yield from items

    def _steering(self, seed: int, hits: dict[str, list[int]] | None = None) -> Steering:
        return Steering(self.settings.require, self.space, seed, {} if hits is None else hits)

    def _from_files(self, files: list[str], steering: Steering, start: int = 0) -> Iterator[Item]:
        settings, template = self.settings, self._case(self._inputs.trivial)
        read = partial(self._case_in, settings=settings)
        max_n = SMALL_CORE if settings.max_n == "small" else self._bound
        seeds = SeedFiles(files, read, template, self._allowed, max_n, settings, steering)
        return seeds.cases(start)

    def _stream(self, seed: int, features: Mapping[Task, list[str]]) -> Stream:
        space, max_n, library = self.space, self.size.max_n, bool(self.solver.library())
        shapes = {
            task: mix_for(task, max_n, library=library) if max_n and space else (Shape(max_n),)
            for task in features
        }
        repeats = 1
        if space and not self.solver.runs_python:
            repeats = _LIBRARY_REPEATS if library else _PROGRAM_REPEATS
        return Stream(features, space, seed, shapes, self._case(self._inputs.trivial), repeats)

    def _case(self, given: Any, seed: int = 0, task: Task | None = None) -> Case:
        task = task or self.task
        return Case(task, task.fitted(given, seed), budget=self.brief, origin=self._origin)

    def _fuzzed(self, given: Any, seed: int, task: Task | None = None) -> Case:
        options = options_for(self.space, seed)
        return replace(self._case(given, seed, task), options=options).with_drawn(options)

    def _seed(self, *parts: int | str) -> int:
        """The seed of one slice or case, from the seed of the whole campaign."""
        return derive_seed("suite", self.settings.seed, *parts)
