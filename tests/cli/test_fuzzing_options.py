import re
import subprocess

import pytest
from solvers import need

from pytest_qhidden import read_dimacs
from pytest_qhidden.solvers.options import Reals
from pytest_qhidden.space import read_space

# CaDiCaL, with a crash that takes two of its options.
FAULTY = r"""
case " $* " in *" --cover=true"*" --reduceint=1"?" "*) exit 3;; esac
exec cadical "$@"
"""
PICKY = 'case "$*" in *--a=*--b=*) echo "--a excludes --b" >&2; exit 1;; esac; cadical <"$0"'


@pytest.fixture(autouse=True)
def cadical():
    need("cadical")


def test_a_clean_run_says_its_size_and_its_reach(qhidden):
    code, out, err = qhidden("fuzz --count 100 -- cadical {options} {cnf}")
    first, moved, *_, last, _ = out.splitlines()
    assert (code, "{options}" in out + err) == (0, False)
    assert re.match(r"moved, of 100 runs with counters: .*vivified \d+%", moved)
    assert first.endswith("(--max-n 1000 pins this size)")
    searched, hard = map(
        int, re.search(r"(\d+) runs had conflicts, (\d+) a hundred", last).groups()
    )
    assert searched > 30
    assert hard > 15


def test_a_shallow_run_says_what_to_do(qhidden):
    _, out, err = qhidden("fuzz --count 50 --max-n 3 --features hard_core,units -- cadical {cnf}")
    assert "for more, pass --max-n 1000\n" in out
    assert re.search(r"cadical lists \d+ options: put {options} .*\nmoved, of", out)
    assert "options" not in err
    assert "conflicts unknown" in qhidden("fuzz --count 25 --max-n small -- cadical -q")[1]


def test_a_failure_has_its_options_its_command_and_a_file_that_replays(qhidden, tmp_path):
    wrapper = ["sh", "-c", FAULTY, "sh", "{options}", "{cnf}"]
    code, out, _ = qhidden("fuzz --count 17 --max-n 9 --features units --", *wrapper)
    assert code == 1
    [small] = tmp_path.glob("qhidden-failures/*.min.cnf")
    assert list(read_dimacs(small).options) == ["cover", "reduceint"]
    command = re.search(r"command: +(.*?\.min\.cnf)", out, re.DOTALL)[1]
    assert subprocess.run(command, shell=True, check=False).returncode == 3
    original = min(tmp_path.glob("qhidden-failures/*"))
    assert qhidden("minimize -o again.cnf", str(original), "--", *wrapper)[0] == 1
    assert read_dimacs("again.cnf").options == read_dimacs(small).options


def test_refusals_are_counted_and_fail_nothing(qhidden, tmp_path):
    (tmp_path / "o.toml").write_text("a = [1]\nb = [1]")
    wrapper = ["sh", "-c", PICKY, "{cnf}", "{options}"]
    code, out, _ = qhidden(
        "fuzz --count 60 --max-n 9 --options o.toml --refuses excludes --", *wrapper
    )
    assert code == 0
    assert re.search(r"refused its options in (\d+) of 60.*excludes --b(.*\n)+.*\1 refused", out)


def test_a_file_overrides_the_help(qhidden, tmp_path):
    (tmp_path / "o.toml").write_text("cover = []")
    wrapper = ["sh", "-c", FAULTY, "sh", "{options}", "{cnf}"]
    command = "fuzz --count 17 --max-n 9 --features units --options o.toml --"
    assert qhidden(command, *wrapper)[0] == 0


def test_the_forms_of_the_file(tmp_path):
    text = 'a = {min = 1, max = 9}\r\n"b.c" = {min = 0, max = 0.5}\r\nd = [true, "x y"]'
    (tmp_path / "o.toml").write_text(text, encoding="utf-8-sig")
    values = read_space(tmp_path / "o.toml")
    assert values == {"a": range(1, 10), "b.c": Reals(0, 0.5), "d": [True, "x y"]}


def test_a_number_with_an_exponent_is_whole_if_it_can_be(tmp_path):
    text = "a = {min = 1, max = 2e9}\nb = [1.5E3, 1e-1, 2.0]\nc = {min = 0.0, max = 1e1}"
    (tmp_path / "o.toml").write_text(text, encoding="utf-16")
    values = read_space(tmp_path / "o.toml")
    assert (values["a"], values["c"]) == (range(1, 2 * 10**9 + 1), Reals(0, 10))
    assert str(values["b"]) == "[1500, 0.1, 2.0]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ("", "it has no option"),
        ("elim = ", "Invalid value"),
        ("elim = 3", "elim = 3 is neither"),
        ("elim = {min = 3, max = 1}", "rising range"),
        ("elim = {min = 0, max = inf}", "rising range"),
        ("elim = [[1]]", "list of values"),
        ("elin = [1]", "did you mean 'elim'"),
    ],
)
def test_a_bad_file_is_a_wrong_call(qhidden, tmp_path, text, message):
    if text is not None:
        (tmp_path / "o.toml").write_text(text)
    code, _, err = qhidden("fuzz --options o.toml -- cadical {options} {cnf}")
    assert code == 2
    assert message in err


def test_an_unreadable_help_shows_the_way_out(qhidden):
    code, _, err = qhidden("fuzz -- true {options}")
    assert code == 2
    assert "with --options, or drop {options}" in err
