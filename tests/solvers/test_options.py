import time
from collections import Counter

import pytest
from drawing import judged
from hypothesis import find, given, strategies as st
from solvers import right

from pytest_qhidden import command_solver, generate
from pytest_qhidden.engine.records import Case
from pytest_qhidden.solvers.help import Help
from pytest_qhidden.solvers.options import Option, Reals, options_for, space_of
from pytest_qhidden.strategies import solver_options
from pytest_qhidden.tasks.solve import SOLVE

SPACE = {
    option.name: option
    for option in [
        Option("reduceint", range(10, 10**9), 300),
        Option("elimint", range(1, 10**9), 2000),
        Option("vivify", (False, True), True),
        Option("cover", (False, True), False),
        Option("decay", Reals(0, 1), 0.95),
    ]
}
DRAWN = [options_for(SPACE, seed) for seed in range(1000)]


def share(condition):
    return sum(map(bool, map(condition, DRAWN))) / len(DRAWN)


def test_intervals_are_tiny_and_many_at_once():
    assert share(lambda o: o.get("reduceint", 300) < 40 and o.get("elimint", 2000) < 30) > 0.4
    assert share(lambda o: o.get("elimint", 0) > 200) > 0.01
    assert min(o.get("reduceint", 300) for o in DRAWN) == 10


def test_techniques_are_switched_on_more_often_than_off():
    assert share(lambda o: o.get("cover")) > 0.25 > share(lambda o: o.get("vivify") is False) > 0.05


HELP = """
  -P<rounds>     initial preprocessing (default '0' rounds)
  --check=bool               enable internal checking [false]
  --lucky=bool               lucky phases [true]
  --profile=0..4             profiling level [2]
  --vivifythresh=0..100      delay if ticks smaller thresh*clauses [20]
  --vivifyeffort=0..1e5      overall efficiency per mille [50]
  --preprocessinit=0..2e9    initial preprocessing base limit [2e6]
  -r [ --random ] arg (=0)   [0..] Random seed
  -t [ --threads ] arg (=1)  Number of threads
  --cut arg (=6)             Glue value
"""
READ = [options_for(Help(HELP).space(), seed) for seed in range(1000)]


@pytest.mark.parametrize(
    ("name", "values", "low", "high"),
    [
        ("P", range(1, 4), 0.4, 0.9),
        ("check", [True], 0.7, 0.9),
        ("lucky", [False], 0.4, 0.9),
        ("profile", [0], 0.8, 0.95),
        ("vivifythresh", [0], 0.5, 0.9),
        ("vivifyeffort", range(100, 10**5), 0.3, 0.8),
        ("preprocessinit", range(10**4), 0.2, 0.5),
        ("random", range(10**6, 2**31), 0.6, 0.9),
        ("threads", range(2, 12), 0.05, 0.2),
        ("threads", range(12, 41), 0.04, 0.2),
        ("cut", range(7, 13), 0.02, 0.3),
    ],
)
def test_each_kind_of_option_gets_the_values_that_reach_most(name, values, low, high):
    assert low < sum(name in drawn and drawn[name] in values for drawn in READ) / len(READ) < high


def test_drawn_threads_are_for_small_formulas_and_get_a_larger_budget():
    def solver(clauses, threads=1):
        start = time.process_time()
        while time.process_time() < start + 0.1:
            pass
        return right(clauses)

    chosen = [Case.of(SOLVE, generate(n), options={"threads": 30}) for n in (9, 150)]
    small, large = (case.with_drawn(["threads"]) for case in chosen)
    assert (small.options, large.options) == ({"threads": 30}, {})
    runs = [judged(solver, case, cpu=0.03, minimize=0) for case in (small, chosen[0])]
    assert [run.result.solved for run in runs] == [True, False]


def test_some_runs_keep_the_defaults():
    assert 0.05 < share(lambda o: not o) < 0.2


def test_real_values_stay_between_their_bounds():
    values = [o["decay"] for o in DRAWN if "decay" in o]
    assert 0 < min(values) < 0.01
    assert 0.5 < max(values) < 1


def test_what_cripples_a_search_is_kept_from_large_formulas():
    def kept(n, drawn):
        return list(
            Case.of(SOLVE, generate(n), options={"decay": 1, "x": 1}).with_drawn(drawn).options
        )

    assert kept(150, ["decay", "x"]) == ["x"]
    assert kept(9, ["decay", "x"]) == kept(150, ["x"]) == ["decay", "x"]


@pytest.mark.parametrize("values", [range(3), range(-5, 50, 7), range(90, 0, -3), ["a b", None]])
def test_every_value_is_drawn_and_no_other(values):
    space = space_of({"x": values})
    drawn = Counter(options_for(space, seed).get("x", "unset") for seed in range(3000))
    assert set(drawn) == {*values, "unset"}


@given(solver_options({"a": range(10**30), "b": st.just(7), "c": [1], "d": []}, exclude="c"))
def test_the_strategy_takes_ranges_lists_and_strategies(options):
    assert set(options) <= {"a", "b"}
    assert options.get("b", 7) == 7
    assert 0 <= options.get("a", 0) < 10**30


def test_the_strategy_shrinks_to_the_option_that_matters():
    space = {f"o{index}": range(100) for index in range(10)}
    assert list(find(solver_options(space), lambda options: "o4" in options)) == ["o4"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solver_options({"a": 3}), r"as in \[3\]"),
        (lambda: solver_options({"a": "abc"}), "not the values to try"),
        (lambda: solver_options({"a": range(0)}), "raise its end"),
        (lambda: solver_options({"--a": [1]}), "no dash in front"),
        (lambda: solver_options({"alpha": [1]}, exclude=["alpah"]), "did you mean 'alpha'"),
        (lambda: solver_options(command_solver("cadical {cnf}")), "{options} in its command"),
        (lambda: solver_options(len), "no options to read"),
    ],
)
def test_invalid_call(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
