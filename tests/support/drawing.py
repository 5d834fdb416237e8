"""What a campaign draws, and how it runs a case."""

from functools import partial
from itertools import count

from pytest_qhidden.engine.failures import carried
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.plan import Plan
from pytest_qhidden.engine.records import Case
from pytest_qhidden.engine.stream import Shape, Stream
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.inputs.formulas.drawing import fuzz_formula
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.inputs.kind import MAX_SIZE, ODDS
from pytest_qhidden.report.message import describe
from pytest_qhidden.seeds import Rng, derive_seed
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.python import as_adapter
from pytest_qhidden.tasks.solve import SOLVE


def fuzz_stream(allowed, seed, max_n=None):
    """Each formula with the features that it has."""
    for index in count():
        rng = Rng("stream", seed, index)
        features = FORMULAS.pick(allowed, partial(rng.between, 0, ODDS - 1))
        yield fuzz_formula(features, rng.between(1, MAX_SIZE), derive_seed(seed, index), max_n)


def stream_of(features, space=None, seed=0, max_n=None, repeats=1):
    shapes = dict.fromkeys(features, (Shape(max_n),))
    return Stream(features, space or {}, seed, shapes, Case(SOLVE, None), repeats)


def cases(allowed, space=None, seed=0, max_n=None, task=SOLVE):
    return map(stream_of({task: allowed}, space, seed, max_n).__getitem__, count())


def judged(solver, case, **settings):
    return judge_of(as_adapter(solver), Workers())(case, Settings(**settings))


def plan_of(solver, **settings):
    solver = as_adapter(solver)
    return Plan(solver, Settings().changed(**settings), judge_of(solver, Workers()))


def final(failure):
    """The message of a failure after its minimization, which may have followed the raise."""
    assert failure.options is not None  # reading this minimizes
    return describe(carried(failure)[0])
