"""Formulas as a kind of input."""

from codecs import BOM_UTF8
from collections.abc import Set

from pytest_qhidden.cnf.formula import Cnf, Formula, compact
from pytest_qhidden.cnf.writer import LAYOUTS, saved_chunks
from pytest_qhidden.inputs.clause_passes import FEW
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula, long_formula
from pytest_qhidden.inputs.formulas.edge_cases import EDGE_CASES
from pytest_qhidden.inputs.formulas.features import FEATURES, formula_features, with_only
from pytest_qhidden.inputs.formulas.passes import PASSES, SEARCH_NEUTRAL, fails_unless_barred
from pytest_qhidden.inputs.kind import Inputs, Triggers
from pytest_qhidden.inputs.search import FindModel, Search
from pytest_qhidden.seeds import derive_seed

_SOURCE_LIMIT = 700  # characters of Python in a message; the saved file has the rest


class Formulas(Inputs[Cnf]):
    noun, unit = "formula", "clause"
    features, edge_cases, passes = FEATURES, EDGE_CASES, PASSES
    trivial = Formula([[1, -2, 3]], [1, 2, 3])
    long_searches = {"pigeonhole": ("unsatisfiable",), "hard_core": ()}  # noqa: RUF012

    def draw_long(self, allowed: list[str], core: str, depth: int, seed: int) -> Cnf:
        return long_formula(allowed, core, depth, seed)

    def build(self, features: Set[str], size: int, seed: int, max_n: int | None) -> Cnf:
        return self.build_with_features(features, size, seed, max_n)[0]

    def build_with_features(
        self, features: Set[str], size: int, seed: int, max_n: int | None
    ) -> tuple[Cnf, list[str]]:
        """Build the formula, and also return the `features` that fitted together."""
        return fuzz_formula(features, size, seed, max_n)

    def formula(self, given: Cnf) -> Cnf:
        return given

    def length(self, given: Cnf) -> int:
        return given.m

    def identity(self, given: Cnf) -> Cnf:
        return given._without_hidden()

    def default_seed(self, given: Cnf) -> int:
        return derive_seed("solver", given.digest)

    def source(self, given: Cnf, progress: int | None = None) -> str:
        return given._describe(_SOURCE_LIMIT)

    def one_line(self, given: Cnf, limit: int) -> str:
        # With large ids, it is the hidden assignment that takes the room.
        return (given._without_hidden() if given.n > 40 > given.m else given)._describe(limit)

    def features_of(self, given: Cnf) -> set[str]:
        return formula_features(given)

    def with_only(self, given: Cnf, kept: Set[str], excluded: Set[str]) -> Cnf:
        return with_only(given, kept)

    def planted(self, given: Cnf, find_model: FindModel) -> Cnf:
        return find_model(given, 2.0) or given

    def trivial_part(self, given: Cnf) -> Cnf:
        return compact(given._with_packed(given._packed.part(0, 1)) if given.m else given)

    def triggers(self, search: Search[Cnf], *, finished: bool) -> Triggers:
        best, oddities = search.best, self.oddities_of(search.best)
        if finished and best.m <= FEW:
            _try_without_clauses(search, oddities)
            return Triggers(oddities, frozenset(search.loose_options()))
        if not search.passes_done:  # so no oddity has been tried
            return Triggers()
        # Before minimization has finished, a wide clause may be a mere leftover. It counts only if
        # the rest of the formula is just that clause's units.
        settled = finished or best.m <= best._packed.widths.max(initial=0) + FEW
        return Triggers(oddities & (SEARCH_NEUTRAL if settled else frozenset(LAYOUTS)))

    def dumps(self, given: Cnf, *, for_program: bool = False) -> bytes:
        # If the text itself may cause the failure, leave out the hidden model, whose comments would
        # change the text.
        if for_program and (given.layout or given._verbatim):
            text = b"".join(given._dimacs_chunks(hidden=False))
            mark = BOM_UTF8 if text.startswith(BOM_UTF8) else b""  # which must stay first
            return b"".join([mark, *saved_chunks(given._saved), text.removeprefix(mark)])
        return b"".join(given._dimacs_chunks(hidden=True))

    def files(
        self, given: Cnf, smaller: Cnf | None, asked: Cnf | None, *, for_program: bool
    ) -> dict[str, bytes]:
        formulas = {".cnf": given, ".min.cnf": smaller}
        return {x: self.dumps(cnf, for_program=for_program) for x, cnf in formulas.items() if cnf}


def _try_without_clauses(search: Search[Cnf], oddities: Set[str]) -> None:
    """If any formula in the best formula's layout shows the fault, try the empty formula."""
    layout = search.best.layout
    plain = Formulas.trivial.with_layout(*layout)
    if search.best.m == 1 and oddities <= set(layout) and search.also_fails(plain):
        search.barred = search.excluded
        fails_unless_barred(search, Formula([], []).with_layout(*layout))


FORMULAS = Formulas()
