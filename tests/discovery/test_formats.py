"""What is learnt from a program's output, without running a program."""

import pytest

from pytest_qhidden.discovery import experiments
from pytest_qhidden.discovery.formats import (
    Sample,
    has_no_model,
    model_patterns,
    status_pattern,
    steps_pattern,
)
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.patterns import Patterns

MODELS = [x.hidden for x in (*experiments.satisfiable(Settings()), experiments.wide(Settings()))]


def pairs(form, true, false, between=" "):
    return lambda model: between.join(form.format(abs(x), true if x > 0 else false) for x in model)


def wrapped(model):
    rows = (" ".join(map(str, model[i : i + 20])) for i in range(0, len(model), 20))
    return "\n".join(f"m {row}" for row in rows)


EXPLICIT = {
    "1=true": pairs("{}={}", "true", "false"),
    "1: True": pairs("{}: {}", "True", "False", "\n"),
    "x1 1": pairs("x{} {}", 1, 0, "\n"),
    "1 1": pairs("{} {}", 1, 0),
    "columns": pairs("var {:<4}-> {}", "T", "F", "\n"),
    "sentences": pairs("Variable {} is {}.", "TRUE", "FALSE", "\n"),
    "dict": lambda model: str({abs(x): x > 0 for x in model}),
    "json": lambda model: (
        f'{{"t": 0.{len(model)}, "m": "{pairs("{} {}", "true", "false")(model)}"}}'
    ),
    "list": str,
    "unordered": lambda model: f"Model: {sorted(model)} in 3 ms",
    "tilde": lambda model: " & ".join(f"x{x}" if x > 0 else f"~x{-x}" for x in model),
    "wrapped": wrapped,
}
IMPLICIT = {
    "booleans": lambda model: str([None, *(x > 0 for x in model)]),
    "bits": lambda model: "bits: " + "".join(str(int(x > 0)) for x in model),
    "true only": lambda model: "true variables: " + " ".join(str(x) for x in model if x > 0),
}
WRITERS = EXPLICIT | IMPLICIT


def output(write, model):
    order = " ".join(str(abs(x)) for x in model)
    return f"Sat 1.0, variables {order}\nSolved it.\n{write(model)}\ntook {len(model)} steps\n"


def learnt(write, change=lambda model: model):
    return model_patterns([Sample(output(write, change(model)), model) for model in MODELS])


@pytest.mark.parametrize("name", WRITERS)
def test_the_patterns_read_models_of_other_sizes_too(name):
    patterns = Patterns(learnt(WRITERS[name]))
    for model in ([1], [-1, -2], [v if v % 3 else -v for v in range(1, 1200)]):
        [read] = patterns.models(output(WRITERS[name], model), len(model))
        assert sorted(read, key=abs) == model


@pytest.mark.parametrize("name", WRITERS)
def test_an_inverted_model_is_never_learnt_as_a_format(name):
    def inverted(model):
        return [-x for x in model]

    given = learnt(WRITERS[name], inverted)
    assert (given is not None) == (name in EXPLICIT)
    for model in MODELS if given else ():
        [read] = Patterns(given).models(output(WRITERS[name], inverted(model)), len(model))
        assert sorted(read, key=abs) == inverted(model)


@pytest.mark.parametrize("form", ["x{}={}", "var_{}:{}", "({} {})"])
@pytest.mark.parametrize("lead", ["Model: ", "1 model: ", "Model:\n"])
def test_what_stands_before_each_value_is_not_required_of_an_empty_model(form, lead):
    patterns = Patterns(learnt(lambda model: lead + pairs(form, "true", "false")(model)))
    assert patterns.models(f"Solved it.\n{lead}\n", 0) == [[]]


def test_an_unassigned_variable_does_not_end_the_model():
    patterns = Patterns(learnt(EXPLICIT["1: True"]))
    assert patterns.models("Solved it.\n1: True\n2: None\n3: False\n", 3) == [[1, -3]]


@pytest.mark.parametrize(
    ("texts", "other", "words"),
    [
        (["in 3 ms: not satisfiable", "in 12 ms: not satisfiable"], "satisfiable", "ms: not sat"),
        (["satisfiable"] * 2, "not satisfiable", "satisfiable"),
        (["Hello\nNEIN\n4 steps"] * 2, "Hello\nJA\n9 steps", "NEIN"),
        (["done, success=0"] * 2, "done, success=1", "done, success=0"),
        (["Done.\nx11 0"] * 2, "Done.\nnone", None),
        (["same"] * 2, "same", None),
    ],
)
def test_a_status_is_what_only_one_answer_has(texts, other, words):
    found = status_pattern(texts, [other])[1]
    assert found.startswith(words) if words else not found


def test_output_that_varies_with_the_model_may_hold_a_model():
    assert has_no_model(["SAT in 0.1 s", "SAT in 12 s"])
    assert not has_no_model(["SAT +-+", "SAT --+"])
    assert not has_no_model(["SAT 011", "SAT 110"])


def test_a_count_of_steps_must_vary():
    assert steps_pattern(["max flips = 9", "max flips = 9"]) == ""
    assert "Decisions" in steps_pattern(["max flips 9\nDecisions: 3", "max flips 9\nDecisions: 4"])
