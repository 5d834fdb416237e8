"""The stream of random cases for a solver with options."""

from collections import Counter
from dataclasses import replace
from itertools import islice

import pytest
from drawing import stream_of

from pytest_qhidden.engine.stream import mix_for
from pytest_qhidden.inputs.formulas.kind import FORMULAS
from pytest_qhidden.solvers.options import space_of
from pytest_qhidden.tasks.solve import SOLVE
from pytest_qhidden.tasks.trace import TRACE

pytestmark = pytest.mark.usefixtures("no_processes")


def test_inputs_come_more_and_more_often_and_a_position_alone_gives_its_case():
    stream = stream_of({SOLVE: ["hard_core"]}, space_of({"x": range(100)}), repeats=4)
    cases = list(islice(stream.endless(), 120))
    assert list(Counter(case.input for case in cases).values()) == [1] * 10 + [3] * 10 + [4] * 20
    for position in (0, 9, 10, 39, 40, 79, 80, 114):
        assert stream[position] == cases[position]
        assert list(islice(stream.endless(position), 5)) == cases[position : position + 5]


@pytest.mark.parametrize("task", [SOLVE, TRACE])
def test_the_mix_names_features_and_keeps_within_max_n(task):
    shapes = mix_for(task, 50, library=False)
    assert {shape.core for shape in shapes} - {""} <= task.inputs.features.keys()
    assert max(shape.max_n for shape in shapes) == 50


def test_the_mix_brings_a_core_only_if_that_is_allowed():
    def second(allowed):
        stream = stream_of({SOLVE: [*allowed, "empty_clause"]})
        stream = replace(stream, shapes={SOLVE: mix_for(SOLVE, 1000, library=True)})
        return stream[1].input

    assert second(["pigeonhole"]).n in (20, 30)
    assert FORMULAS.pick(["no_clauses", "units"], lambda: 31, "parity") == {"no_clauses", "units"}
    assert FORMULAS.pick(["no_clauses", "parity"], lambda: 31, "parity") == {"parity"}
