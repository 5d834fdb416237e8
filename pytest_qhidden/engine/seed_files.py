"""`SeedFiles`: cases from the user's own formulas, as they are and in random variants."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from pytest_qhidden.cnf.formula import Cnf
from pytest_qhidden.cnf.packed import truth_table
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.events import Unread
from pytest_qhidden.engine.feedback import Watched, ends_round, round_start
from pytest_qhidden.engine.records import Case, Judged, Result
from pytest_qhidden.engine.size import LARGE
from pytest_qhidden.engine.steering import Recipe, Steering
from pytest_qhidden.inputs.formulas.cutting import cut_down, excerpt
from pytest_qhidden.inputs.formulas.drawing import scrambled, with_features
from pytest_qhidden.inputs.formulas.features import ODDITIES, with_only
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import ODDS
from pytest_qhidden.process.job import NotJudged
from pytest_qhidden.seeds import Rng, derive_seed
from pytest_qhidden.settings import Settings
from pytest_qhidden.tasks import referee
from pytest_qhidden.tasks.faults import Verdict

_LITERALS = 100_000  # the most literals of a file that are kept for its variants
_QUICK = 100  # a file is hard unless the budget would do for so many runs on that file
_FEWEST = 10  # clauses, below which no time-out cuts a file down
_TO_DECIDE = 1.0  # seconds for the referee, or else a variant is cut down further
_ONLY_SCRAMBLED, _WHOLE = 0.3, 0.4  # shares of the variants


@dataclass
class _Seed:
    """What the run on a file as it is has left for its variants."""

    name: str  # of the file, for messages
    formula: Cnf  # with the solver's model, if there is one
    is_hard: bool
    # The clauses of each variant that ran out of time, by position.
    time_outs: dict[int, int] = field(default_factory=dict)

    def most_clauses(self, position: int) -> int:
        start = round_start(position)
        halves = (max(_FEWEST, m // 2) for at, m in self.time_outs.items() if at < start)
        return min([self.formula.m, *halves])


@dataclass
class SeedFiles:
    files: list[str]
    read: Callable[[str], Case]
    template: Case  # each case has this case's task, budget and origin
    allowed: list[str]  # features
    max_n: int
    settings: Settings
    steering: Steering
    _seeds: dict[str, _Seed] = field(default_factory=dict)

    def cases(self, start: int = 0) -> Iterator[Watched]:
        """Each file as it is, and then variants of the files in turn, less the first `start`."""
        readable = list(self.files)

        def as_it_is(file: str, *, is_last: bool) -> Watched:
            case = self._case_in(file)
            if isinstance(case, Unread):
                readable.remove(file)
            return Watched(case, partial(self._take_seed, file), is_last)

        for file in self.files[start:]:
            yield as_it_is(file, is_last=file == self.files[-1])
        for position in count(max(0, start - len(self.files))):
            if not readable:
                return
            recipe = self.steering.recipe(position)
            file = readable[recipe.like % len(readable)]
            if file in self._seeds:
                learn = partial(self._learn, file, position)
                yield Watched(self._variant(file, recipe, position), learn, ends_round(position))
            else:  # as in a campaign that was resumed
                yield as_it_is(file, is_last=True)

    def _case_in(self, file: str) -> Case | Judged | Unread:
        try:
            case = self.read(file)
        except (ValueError, TypeError, OSError) as error:
            return Unread(file, error)
        case = replace(case, budget=case.budget or self.template.budget)
        case = case.with_origin(fuzzed=True, seed_file=case.origin.file, may_be_hard=True)
        if case.task.built_in:
            return case
        try:  # decide the formula, since a user's check takes a bare `Cnf` for unsatisfiable
            return replace(case, input=self._decided(case.input))
        except NotJudged as error:
            return Judged(case, self.settings, Result(Verdict.NOT_JUDGED), error=error)

    def _decided(self, cnf: Cnf, seconds: float | None = None) -> Cnf:
        """The formula with a model, or else marked as refuted. Raises NotJudged."""
        return referee.with_model(cnf, self.settings, seconds) or cnf._as_refuted()

    def _take_seed(self, file: str, judged: Judged) -> None:
        cnf, result = judged.case.formula.with_layout(), judged.result
        time_outs = {-1: cnf.m} if result.late else {}
        if result.verdict is Verdict.SOLVED and result.literals is not None:
            cnf = cnf._with_hidden(truth_table(result.literals, cnf.n)[cnf.n + 1 :])
        elif result.verdict is Verdict.REFUTED:
            cnf = cnf._as_refuted()
        if len(cnf.literals) > _LITERALS:
            clauses = max(1, cnf.m * _LITERALS // len(cnf.literals))
            cnf = excerpt(cnf, clauses, Rng("excerpt", self.settings.seed))
        is_hard = result.late or result.seconds > self.settings.time_budget / _QUICK
        self._seeds[file] = _Seed(judged.case.origin.seed_file, cnf, is_hard, time_outs)

    def _learn(self, file: str, position: int, judged: Judged) -> None:
        self.steering.learn(position, judged)
        if judged.result.late and self._seeds[file].is_hard:
            self._seeds[file].time_outs[position] = judged.case.formula.m

    def _variant(self, file: str, recipe: Recipe, position: int) -> Case:
        source, rng = self._seeds[file], Rng("variant", self.settings.seed, recipe.like)
        features = FORMULAS.pick(self.allowed, partial(rng.between, 0, ODDS - 1))
        is_whole = rng.chance(_WHOLE)
        # Most parts are large, since a part is far easier than the whole.
        clauses = round(
            source.most_clauses(position) ** (1 if is_whole else 1 - rng.uniform() ** 3)
        )
        # Drawn options suit small formulas. On a large formula they can take all memory.
        options = {} if is_whole and source.formula.n > LARGE else recipe.options
        max_n = min(self.max_n, LARGE) if options else self.max_n
        seed = derive_seed(self.settings.seed, recipe.like, recipe.variation)
        part = self._part(source.formula, clauses, max_n, Rng("part", seed))
        if rng.chance(_ONLY_SCRAMBLED):
            given = scrambled(part, self.allowed, seed)
        else:
            given = with_features(part, features, seed, max_n)
        if not ODDITIES.difference(LAYOUTS).issubset(self.allowed):  # the file may have any oddity
            given = with_only(given, set(self.allowed))
        case = replace(self.template, input=given, options=options)
        case = case.with_origin(seed_file=source.name, may_be_hard=source.is_hard)
        return case.with_drawn(options)

    def _part(self, cnf: Cnf, clauses: int, max_n: int, rng: Rng) -> Cnf:
        """A part with a hidden model, or a refuted part if such formulas are allowed."""
        while clauses:
            with suppress(NotJudged):
                # One variable is left for `with_features`.
                part = self._decided(cut_down(cnf, clauses, max_n - 1, rng), _TO_DECIDE)
                if part.m and (not part._refuted or "unsatisfiable" in self.allowed):
                    return part
            clauses //= 2
        return FORMULAS.trivial
