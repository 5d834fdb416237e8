"""Learning the patterns of `prints` from what a program printed on formulas with a known answer.

Words choose the patterns to try. A pattern is kept only if it fits the outputs.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from pytest_qhidden.solvers.output import nearest_form
from pytest_qhidden.solvers.patterns import SIGNED, Patterns

# The answer is looked for among so many of an output's last characters, values and lines.
_CHARACTERS, _ITEMS, _LINES = 20_000, 1000, 50
# Which word means true is never learnt, or a solver that inverts its model would pass.
_WORDS = [
    *(("true", "false"), ("True", "False"), ("TRUE", "FALSE"), ("T", "F"), ("t", "f")),
    *(("1", "0"), ("1", "-1"), ("yes", "no"), ("Yes", "No"), ("YES", "NO"), ("l_True", "l_False")),
]
_NEGATION = re.compile(r"([-~!¬]|\b(?:not|NOT) )([A-Za-z_]*)\d")
_VARYING = re.compile(r"""[^\s'"]*formula\.cnf[^\s'"]*|\d[\d.]*(?:e[-+]?\d+)?""")  # path, number
_COUNTS = "flips", "conflicts", "decisions", "backtracks", "steps", "iterations", "splits"


class Sample(NamedTuple):
    text: str
    model: list[int]  # the formula's only model


class _Notation(NamedTuple):
    """A way to write the value of one variable."""

    item: str  # any such value, also that of an unassigned variable
    patterns: dict[str, str]  # `true` and `false`, or only `true` if false variables are left out
    # The notation has each variable's number, whether the variable is true or false.
    is_explicit: bool


def _escaped(text: str) -> str:
    """A readable pattern for the text, in which padding may have any width."""
    return re.sub(r"[ \t]{2,}|\t", r"\\s+", re.sub(r"[][\\.*+?^$|(){}]", r"\\\g<0>", text))


def _from_a_word(text: str) -> str:
    """A pattern for the text, but not for the end of a longer word, as SAT is of UNSAT."""
    return (r"\b" if text[0].isalnum() else "") + _escaped(text)


def model_patterns(samples: Sequence[Sample]) -> dict[str, str] | None:
    """The patterns that read the most samples rightly, if the samples show how models are printed.

    One right reading may be chance. For a solver that is nearly always wrong, the patterns must
    find each variable by its number in every sample.
    """
    best, best_score = None, (False, 1)
    for notation in _notations(samples[0].text[-_CHARACTERS:]):
        runs = [_values_in(sample, notation) for sample in samples]
        for place in _places(notation, list(filter(None, runs))):
            patterns = Patterns({"model": place, **notation.patterns})
            read = [(patterns.models(text, len(model)), model) for text, model in samples]
            right = sum(_are(models, model) for models, model in read)
            has_each = all(runs) and all(len(models) == 1 for models, _ in read)
            score = right == len(samples) or (notation.is_explicit and has_each), right
            if score > best_score:
                best = {"model": place} if notation.patterns == SIGNED else patterns.given
                best_score = score
            if right == len(samples):
                return best
    return best


def _are(models: list[list[int]], wanted: list[int]) -> bool:
    return bool(models) and all(sorted(model, key=abs) == wanted for model in models)


def _notations(text: str) -> Iterator[_Notation]:
    """The notations that the text may have, the least ambiguous first."""
    for true, false in _WORDS:
        links = Counter(re.findall(rf"\d([^\d\n-]{{1,12}}?|\s*->\s*){false}\b", text))
        for link, _ in links.most_common(2):
            # Numbers in columns are padded, and a longer number may leave no blank at all.
            padded = any(other != link and other.split() == link.split() for other in links)
            between = _escaped(link)
            if padded:
                between = (
                    r" *".join(["", *map(_escaped, link.split()), ""]) if link.strip() else " +"
                )
            patterns = {"true": rf"(\d+){between}{true}\b", "false": rf"(\d+){between}{false}\b"}
            yield _Notation(rf"\d+{between}[-\w?]+", patterns, is_explicit=True)
    for (sign, prefix), _ in Counter(_NEGATION.findall(text)).most_common(3):
        patterns = {"true": rf"{prefix}(\d+)", "false": rf"{sign}{prefix}(\d+)"}
        optional = f"{sign}?" if len(sign) == 1 else f"(?:{sign})?"
        yield _Notation(rf"{optional}{prefix}\d+", patterns, is_explicit=True)
    for true, false in _WORDS:
        item = r"-?[01]" if true == "1" else rf"\b(?:{true}|{false}|None|null)\b"
        yield _Notation(item, {"true": true, "false": false}, is_explicit=False)
    yield _Notation(r"\d+", {"true": SIGNED["true"]}, is_explicit=False)


def _values_in(sample: Sample, notation: _Notation) -> list[re.Match[str]]:
    """Find the last run of items that is the sample's model, or else any other assignment."""
    n, patterns = len(sample.model), Patterns(notation.patterns)
    length = n if "false" in notation.patterns else sum(x > 0 for x in sample.model)
    items = list(re.finditer(notation.item, sample.text[-_CHARACTERS:]))[-_ITEMS:]
    assignment: list[re.Match[str]] = []
    for start in reversed(range(len(items) - length + 1)):
        run = items[start : start + length]
        for model in patterns.models(" ".join(item[0] for item in run), n):
            if sorted(model, key=abs) == sample.model:
                return run
            has_each = sorted(map(abs, model)) == list(range(1, n + 1))
            if notation.is_explicit and has_each and min(model) < 0 and not assignment:
                assignment = run
    return assignment


def _places(notation: _Notation, runs: list[list[re.Match[str]]]) -> Iterator[str]:
    """Patterns for `model`: the words before the values, and then values and their separators."""
    gaps = {x.string[x.end() : y.start()] for run in runs for x, y in pairwise(run)}
    words = sorted({word for gap in gaps for word in re.findall(r"[^\s,;]+", gap)}, reverse=True)
    if not runs or len(words) > 6:  # with so many separators, the values do not stand together
        return
    blank = r"[\s,;]" if any("\n" in gap for gap in gaps) else r"[ \t,;]"
    values = "|".join([notation.item, *map(_escaped, words), blank])
    first = runs[0][0]
    *earlier, line = first.string[: first.start()].split("\n")
    for word in words:
        # The x of "Model: x1=0 x2=1" belongs to the first value, and an empty model lacks it.
        line = re.sub(rf"{_from_a_word(word)}$", "", line)
    lead = _VARYING.split(line)[-1]
    if lead != line:
        if lead.strip():
            yield rf"{_from_a_word(lead.rstrip())}((?:{values})*)"
        return
    # Without words before them, the values must fill their lines.
    alone = rf"^((?:{values})+)$"
    if line.strip() and line.strip() not in words:
        alone = rf"^{_escaped(line.rstrip())}((?:{values})*)"
    if re.search("[A-Za-z]{2}", line):
        yield alone
    heading = next((x for x in reversed(earlier) if x.strip()), "")
    if last_words := _VARYING.split(heading)[-1].strip():
        yield rf"{_from_a_word(last_words)}\s*{_escaped(line.strip())}((?:{values})*)"
    yield alone


def status_pattern(texts: Sequence[str], others: Sequence[str]) -> tuple[str, str]:
    """A pattern for words that all `texts` have and no `others` have, and those words.

    Words that sound like an answer come first, and then the later lines.
    """
    lines = _last_lines(texts[0])
    parts = (part.strip() for line in lines for part in (*_VARYING.split(line), line))
    phrases = list(filter(is_status, dict.fromkeys(parts)))
    if others:  # without other outputs to differ from, any line would fit
        # A line with a number may be a value or a count, unless the other outputs have the same
        # line with another number.
        shapes = {_VARYING.sub("", line) for line in _last_lines(others[0])}
        phrases += [x for x in lines if not _VARYING.search(x)]
        phrases += [x for x in lines if _VARYING.sub("", x) in shapes or len(lines) == 1]
    for phrase, whole in product(phrases, (False, True)):
        if whole or not is_status(phrase):
            source = rf"^\s*{_escaped(phrase)}\s*$"
        else:
            source = _from_a_word(phrase) + (r"\b" if phrase[-1].isalnum() else "")
        pattern = re.compile(source, re.MULTILINE)
        if all(map(pattern.search, texts)) and not any(map(pattern.search, others)):
            return source, phrase
    return "", ""


def _last_lines(text: str) -> list[str]:
    return [x.strip() for x in reversed(text[-_CHARACTERS:].splitlines()) if x.strip()][:_LINES]


def is_status(phrase: str) -> bool:
    return nearest_form(phrase).startswith("s ")


def has_no_model(texts: Sequence[str]) -> bool:
    """Whether the outputs for different models differ only in short numbers and in paths."""

    def kept(match: re.Match[str]) -> str:
        may_be_a_model = re.fullmatch(r"[01]{3,}|\d{10,}", match[0])
        return match[0] if may_be_a_model else ""

    return len({_VARYING.sub(kept, text) for text in texts}) == 1


def steps_pattern(texts: Sequence[str]) -> str:
    """A pattern for a count of the search's work, which differs between the outputs."""
    for word in _COUNTS:
        for label in re.findall(rf"(?i)(?:[a-z]+[ _]){{0,3}}{word}", texts[0][-_CHARACTERS:]):
            pattern = rf"{label}\W+(\d[\d,]*)"
            counts = [re.findall(pattern.replace(r"\W", r"[^\w\n]"), text)[-1:] for text in texts]
            if all(counts) and any(count != counts[0] for count in counts):
                return pattern
    return ""
