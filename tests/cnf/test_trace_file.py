import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from faulty_incremental import AssumptionsStick, Right

from pytest_qhidden import FalseUnsat, Trace, assert_solves_incrementally, read_trace
from pytest_qhidden.cnf.trace_file import trace_text

STORED = Path(__file__).parents[1] / "stored" / "format-1" / "failure.trace.txt"
TRACE = Trace([("add_clause", []), ("solve", [2, 2])], read_twice=True)


def test_a_trace_that_the_first_release_saved_replays():
    trace = read_trace(STORED)
    assert trace == eval(STORED.read_text())
    assert f"{trace!r}\n" == STORED.read_text()
    assert [query.call for query in trace._solves] == [2, 3]
    assert assert_solves_incrementally(Right, trace).solved
    with pytest.raises(FalseUnsat):
        assert_solves_incrementally(AssumptionsStick, trace)


def saved(tmp_path, options, seed=None):
    text = trace_text(TRACE._with_saved(seed=seed, options=options), before=Trace([]))
    (path := tmp_path / "a.trace.txt").write_text(text, encoding="utf-8")
    return read_trace(path)


def test_the_options_and_the_seed_come_back(tmp_path):
    options = {"a": np.int64(3), "b": "é\n# seed=1 (Ellipsis, ", "c": (1, None)}
    trace = saved(tmp_path, options, 7)
    assert trace == TRACE == pickle.loads(pickle.dumps(trace))
    assert (trace.options, trace._saved.seed) == (options, 7)
    assert assert_solves_incrementally(lambda a, b, c: Right(), trace, options=options).seed == 7
    assert assert_solves_incrementally(Right, trace, seed=1, options={}).seed == 1


@pytest.mark.parametrize("value", [Right, np.arange(40).reshape(2, 20)])
def test_an_option_that_was_an_object_must_be_given_again(tmp_path, value):
    trace = saved(tmp_path, {"kind": value})
    with pytest.raises(ValueError, match="the option kind was"):
        assert_solves_incrementally(lambda kind: Right(), trace)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"\xff",
        b"p cnf 1 1",
        b"Trace([('solve', [1",
        b"Trace(open('made', 'w'))",
        b"Trace([('add_clause', [1])], hidden=[-1])",
        b"Trace([], **{'x': 1})",
        b"# seed=x\nTrace([])",
        b"# options=[1]\nTrace([])",
        b"Trace(" + b"[" * 1000,
    ],
    ids=lambda data: repr(data[:20]),
)
def test_anything_else_is_refused_and_not_run(tmp_path, monkeypatch, data):
    monkeypatch.chdir(tmp_path)
    Path("bad.txt").write_bytes(data)
    with pytest.raises(ValueError, match=r"bad\.txt is no saved trace"):
        read_trace("bad.txt")
    assert not Path("made").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("form", ["# {} = {}", "#{}={}", "  ## {}: {} ", "#\u00a0{}\t{}"])
def test_settings_are_read_however_they_are_typed(tmp_path, encoding, form):
    lines = ["# seeds matter", form.format("Seed", 7), "  Trace([('solve', [])])"]
    lines[-1] += form.format("options", {"x": "# seed=1"})
    (tmp_path / "t").write_bytes("\r".join(lines).encode(encoding))
    trace = read_trace(tmp_path / "t")
    assert (trace._saved.seed, trace.options) == (7, {"x": "# seed=1"})


@pytest.mark.parametrize("line", ["# seed = seven", "# seed 7 or 8", "# options: x=1"])
def test_a_setting_that_cannot_be_read_is_an_error(tmp_path, line):
    (tmp_path / "t").write_text(f"{line}\nTrace([])")
    with pytest.raises(ValueError, match=r"(seed|options) '.*' (is damaged|must be as in)"):
        read_trace(tmp_path / "t")


def test_only_a_trace_with_new_calls_has_the_new_format(tmp_path):
    assert "format" not in trace_text(TRACE)
    limited = TRACE._with_extras({"limited_solves"}, [1])
    (path := tmp_path / "a.trace.txt").write_text(trace_text(limited))
    assert path.read_text().startswith("# format=3\n")
    assert read_trace(path) == limited != TRACE
    path.write_text("# format=5\nTrace([], more=1)")
    with pytest.raises(ValueError, match="format 5 is newer: upgrade"):
        read_trace(path)
    path.write_text(f"# format: as before\n# runs: 7 of 10 fail\n{TRACE}")
    assert read_trace(path)._saved.runs == 1


def test_a_trace_that_a_formatter_has_rewritten_is_the_same_trace(tmp_path):
    text = """Trace(
        calls=[
            ("add_clause", (+1,)),  # a unit
            ("solve", [-1, 2,]),
        ],
        hidden = (1, 2), read_twice=True, budgets=[3, None], uses=["propagation"],
    )"""
    (tmp_path / "t").write_text(text)
    assert read_trace(tmp_path / "t") == eval(text)


def test_a_long_trace_is_read_in_a_small_multiple_of_its_size(tmp_path):
    calls = [("add_clause", [v, -v - 1, v + 2]) for v in range(10_000, 15_000)]
    size = (tmp_path / "t").write_text(f"Trace({calls})")
    tracemalloc.start()
    try:
        assert len(read_trace(tmp_path / "t").calls) == 5_000
        assert tracemalloc.get_traced_memory()[1] < 30 * size
    finally:
        tracemalloc.stop()
