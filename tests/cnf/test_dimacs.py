import bz2
import contextlib
import gzip
import io
import lzma
import tracemalloc
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from pytest_qhidden import Cnf, Formula, generate, read_dimacs
from pytest_qhidden.cnf import text as text_source, writer
from pytest_qhidden.cnf.reader import parse_dimacs
from pytest_qhidden.cnf.writer import LAYOUTS

TEXT = "c caf\xe9 \x85 7 0\np cnf 3 2\n1 -2 0\n-3 2 1 0\n"
CLAUSES = [[1, -2], [-3, 2, 1]]

literals = st.integers(1, 100_000_000).flatmap(lambda v: st.sampled_from([v, -v]))
cnfs = st.lists(st.lists(literals, max_size=5), max_size=8).map(Cnf)


def parse(data):
    return parse_dimacs(io.BytesIO(data), "f.cnf")


@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2", ".xz"])
@pytest.mark.parametrize("n", [12, 25, 5000])
def test_a_formula_comes_back_with_its_hidden_assignment(tmp_path, suffix, n):
    path = tmp_path / f"it's a file.cnf{suffix}"
    generate(n).write(path)
    assert read_dimacs(path) == generate(n)
    assert path.read_bytes().startswith(b"c ") == (not suffix)


def test_the_text_for_solvers_has_no_hidden_assignment(tmp_path):
    formula = Formula([[1, -10], [2]], [1, *range(2, 11)])
    formula.write(tmp_path / "f", hidden=False)
    assert formula.to_dimacs() == (tmp_path / "f").read_text() == "p cnf 10 2\n1 -10 0\n2 0\n"


@given(cnfs, st.sets(st.sampled_from(LAYOUTS)), st.integers(1, 40))
def test_every_layout_reads_back_wherever_blocks_are_cut(cnf, layout, block):
    cnf = cnf.with_layout(*layout)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_source, "_CHUNK", block)
        assert parse(cnf.to_dimacs().encode()) == cnf


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-32"])
def test_encodings_and_line_ends(encoding, newline):
    assert parse(TEXT.replace("\n", newline).encode(encoding)).clauses == CLAUSES


@pytest.mark.parametrize(
    "text",
    [
        "p cnf 3  2 \n 1 -2 0\n-3 2 1 0\n%\n0\n\n",
        "p cnf 3 2\n1\n-2\n0 -3\t2 1\n 0",
        "p cnf 3 2\n1 -2 0\n-3 2 1 0\n0\n",
        "c p cnf 1 1\np cnf 3 2\n\nc x\n1 -2 0 c why\n  c y\n-3 +2 001 0\nc",
        "p cnf 3 2\n1 -2 0\n-3 2 1 0\n\x1a",
    ],
)
def test_oddities_with_one_meaning(text):
    assert parse(text.encode()) == Cnf(CLAUSES)


def test_variables_above_the_header_are_kept_with_a_warning():
    with pytest.warns(UserWarning, match="declares 2 variables, but variable 12"):
        assert parse(b"p cnf 2 1\n1 -12 0").n == 12


def test_the_competitions_planted_solution_is_read():
    formula = parse(b"c the planted solution is {1, 3}\r\np cnf 4 1\r\n-2 4 0 \r\n")
    assert formula == Formula([[-2, 4]], [1, -2, 3, -4])


HIDDEN = b"c qhidden format 1\nc qhidden hidden "


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "line 1: the file ends without a header"),
        (b"c\n1 2 0\n", "line 2: a clause before any header"),
        (b"p cnf 3 3\n1 2 0\n1 3\n2 3 0\n", "line 3: this line lacks its closing 0"),
        (b"p cnf 3 2\n1 2 0\n", "line 2: the header declares 2 clauses, but only 1.*truncated"),
        (b"p cnf 3 2\n1 2 0\n1 3", "line 3: .*the last clause lacks its closing 0"),
        (b"p cnf 3 1\n1 2 0\nc\n3 0\n", "line 4: more clauses than the 1"),
        (b"p cnf 3 2\n1 2 0 0\n3 0\n", "line 3: more clauses"),
        (b"p cnf 3 2\n1 0\n%\n2 0\n", "line 4: a clause after the end mark"),
        (b"p cnf 3 1\n1 0\np cnf 3 1\n", "line 3: a second header"),
        (b"p wcnf 2 1 9\n9 1 2 0\n", "line 1: .*WCNF"),
        (b"c\nh 1 2 0\n", "line 2: .*WCNF"),
        (b"p cnf 2 1\na 1 0\ne 2 0\n1 2 0\n", "line 2: .*QDIMACS"),
        (b"p knf 2 1\nk 1 1 2 0\n", "line 1: .*KNF"),
        (b"p cnf 2\n", "line 1: 'p cnf 2' is not"),
        (b"p cnf 2 1\n\n1.5 0\n", "line 3: '1.5' is not a literal"),
        (b"p cnf 2 1\n1-2 0\n", "line 2: '1-2' is not a literal"),
        (b"p cnf 2 1\n1 - 2 0\n", "line 2: '-' is not a literal"),
        (b"p cnf 2 1\n1 -0\n", "line 2: '-0' is not a literal"),
        (b"p cnf 2 1\n1 c 2 0\n", "line 2: 'c' is not a literal"),
        (b"p cnf 2 1\n4294967297 0\n", "line 2: '4294967297' is above the limit"),
        (b"p cnf 1000000000000000000 1\n1 0\n", "line 1: .*above the limit"),
        (HIDDEN + b"-1 0\np cnf 1 1\n1 0\n", "line 2: hidden is not a model"),
        (HIDDEN + b"1\np cnf 1 1\n1 0\n", "line 2: hidden must have a single 0"),
        (b"c qhidden format 5\np cnf 0 0\n", "line 1: format 5 is newer"),
        (b"c qhidden format 3\nc qhidden runs 101\np cnf 0 0\n", "line 2: runs .* at most 100"),
        (b"c qhidden format 2\nc qhidden option a=1\np cnf 0 0\n", "line 2: the option .* damaged"),
        (b"PK\x03\x04....", "zip file"),
        (gzip.compress(TEXT.encode())[:-9], "truncated or damaged"),
        (bz2.compress(TEXT.encode())[:-9], "truncated or damaged"),
        (lzma.compress(TEXT.encode())[:-9], "truncated or damaged"),
        (TEXT.encode("utf-16-be"), "UTF-16 without a byte-order mark"),
        (TEXT.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (TEXT.encode("utf-16")[:-1], "truncated or damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_could_be_misread_is_an_error(data, message):
    with pytest.raises(ValueError, match=message):
        parse(data)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000"])
def test_comments_keep_their_data_with_other_spaces(space):
    comments = 'c qhidden format 2\nc qhidden option "mode": "a"\nc qhidden hidden 1 -2 0\n'
    formula = parse((comments.replace(" ", space) + "p cnf 2 1\n1 2 0\n").encode())
    assert (formula.options, formula.hidden) == ({"mode": "a"}, [1, -2])


@pytest.mark.parametrize("filler", [b"1 ", b"1\n", b"\n", b"c a line of comment\n"])
def test_a_file_that_expands_without_end_is_refused_in_bounded_memory(filler, monkeypatch):
    monkeypatch.setattr(text_source.limits, "FREE_BYTES", 2**20)
    bomb = gzip.compress(b"p cnf 1 1\n") + gzip.compress(filler * (2**22 // len(filler))) * 2000
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="expands more than"):
            parse(bomb)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_an_endless_line_is_refused():
    with pytest.raises(ValueError, match="line 1: the line is above the limit"):
        read_dimacs("/dev/zero")


@given(cnfs.filter(lambda cnf: cnf.m), st.data())
def test_a_truncated_file_never_reads_as_another_formula(cnf, data):
    text = cnf.to_dimacs().encode()
    with contextlib.suppress(ValueError):
        assert parse(text[: data.draw(st.integers(0, len(text)))]) == cnf


PIECES = [b"p cnf 2 2\n", b"c", b"%", b"0", b"1", b"-2", b"-", b" ", b"\n", b"\r", b"\0", b"\xff"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map(b"".join) | st.binary())
def test_any_bytes_give_a_formula_or_an_error_with_a_line(data):
    with warnings.catch_warnings(action="ignore"):
        try:
            result = str(parse(b"p cnf 2 2\n" + data).m)
        except ValueError as error:
            result = str(error)
    assert result == "2" or result.startswith("f.cnf, line ")


@pytest.mark.parametrize("count", [0, 1, 3, 99])
@pytest.mark.parametrize("end", ["", "%\n0\n"])
def test_a_wrong_count_of_clauses_is_refused_with_the_way_round(tmp_path, count, end):
    (path := tmp_path / "f.cnf").write_text(TEXT.replace("3 2\n", f"3 {count}\n") + end, "utf-8")
    with pytest.raises(ValueError, match=r"read_dimacs\(strict=False\).*--lenient"):
        read_dimacs(path)
    assert read_dimacs(path, strict=False).clauses == CLAUSES


@pytest.mark.parametrize("data", [b"1 0\n2", b"1 0\n2 0\n1", b"1 0\n%\n2 0\n", b"1 x 0\n"])
def test_a_lenient_reading_forgives_only_the_count(data):
    with pytest.raises(ValueError, match=r"f\.cnf, line") as caught:
        parse_dimacs(io.BytesIO(b"p cnf 2 2\n" + data), "f.cnf", strict=False)
    assert "--lenient" not in str(caught.value)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([b"0 ", b"0\n", b"1 ", b"-2 0\n", b"%\n"])).map(b"".join))
def test_a_lenient_reading_agrees_with_a_strict_one(body):
    data = b"p cnf 2 2\n" + body
    try:
        strict = parse(data)
    except ValueError:
        return
    assert parse_dimacs(io.BytesIO(data), "f.cnf", strict=False) == strict


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    generate(5).write(path := tmp_path / "f.cnf.gz")
    path.chmod(0o640)
    generate(6).write(path)
    monkeypatch.setattr(writer, "_clause_chunks", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        generate(7).write(path)
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o640)
    assert read_dimacs(path) == generate(6)
    with pytest.raises(FileNotFoundError, match=r"missing/f\.cnf"):
        generate(5).write(tmp_path / "missing" / "f.cnf")


def test_a_saved_seed_still_opens():
    path = Path(__file__).parents[1] / "stored" / "format-2" / "seed.cnf"
    assert (read_dimacs(path)._saved.seed, read_dimacs(path).clauses) == (1234, [[1, 1]])
    with pytest.raises(ValueError, match="line 2: seed '12x4' is damaged"):
        parse(path.read_bytes().replace(b"1234", b"12x4"))


def test_files_in_format_1_still_open():
    folder = Path(__file__).parents[1] / "stored" / "format-1"
    assert read_dimacs(folder / "failure.cnf") == generate(14, m=3)
    laid_out = read_dimacs(folder / "layout.cnf")
    assert laid_out.clauses == CLAUSES
    assert laid_out.to_dimacs().encode() == (folder / "layout.cnf").read_bytes()


@pytest.mark.parametrize("start", ["c qhidden format 2\n", "c qhidden format = 1\n", ""])
@pytest.mark.parametrize(
    "form", ["c qhidden {} = {}", "c\tqhidden  {}={} ", "cQHidden {}: {}", "  c qhidden: {} {}"]
)
def test_settings_are_read_however_they_are_typed(start, form):
    settings = {"Seed": 7, "option": '"x" : 1', "layout": "tabs, crlf", "hidden": "1 -2 0"}
    lines = "".join(form.format(*setting) + "\n" for setting in settings.items())
    formula = parse(f"{start}{lines}p cnf 2 1\n1 2 0\n".encode())
    assert (formula._saved.seed, formula.options) == (7, {"x": 1})
    assert (formula.layout, formula.hidden) == (("tabs", "crlf"), [1, -2])


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("seed seven", "seed 'seven'"),
        ("sead 7", "did you mean 'seed'"),
        ("hidden -1 0", "no.* model"),
    ],
)
def test_a_setting_that_cannot_be_read_is_an_error_or_in_a_strangers_file_a_warning(line, why):
    text = f"c qhidden {line}\nc qhidden formula for testing\np cnf 1 1\n1 0\n".encode()
    with pytest.raises(ValueError, match=f"line 2: .*{why}"):
        parse(b"c qhidden format 2\n" + text)
    with pytest.warns(UserWarning, match=f"line 1 is passed over: .*{why}"):
        assert parse(text) == Cnf([[1]])


def test_lzma_is_read_and_written(tmp_path):
    formula = generate(9)
    formula.write(path := tmp_path / "f.cnf.lzma")
    assert lzma.decompress(path.read_bytes(), lzma.FORMAT_ALONE).endswith(b" 0\n")
    assert read_dimacs(path) == formula


def test_a_projection_is_kept_in_the_file_and_a_check_says_that_it_is_left_out(qhidden, tmp_path):
    lines = "c ind 1 0\nc p show 1 2 0\n"
    formula = parse(f"c index 1\np cnf 2 1\n{lines}1 2 0\n".encode())
    formula.write("f.cnf")
    assert (tmp_path / "f.cnf").read_text() == lines + formula.to_dimacs()
    assert "`c ind` or `c p show` lines are not given" in qhidden("replay f.cnf --solver g4")[2]


def test_a_tiny_file_cannot_plant_a_huge_solution():
    with pytest.raises(ValueError, match="line 1: the planted solution implies values for 100,0"):
        parse(b"c the planted solution is {1}\np cnf 100000000 1\n1 0\n")
