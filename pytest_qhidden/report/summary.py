"""The last lines of a run: its remarks, each cause with its smallest case, and its counts."""

from bisect import bisect
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from pytest_qhidden.arguments import counted
from pytest_qhidden.cnf.writer import LAYOUTS
from pytest_qhidden.engine.state import Occurrences, State
from pytest_qhidden.inputs.formulas.features import UNUSED
from pytest_qhidden.process.output import printable
from pytest_qhidden.spelling import Spelling

_OUTCOMES = "solved", "refuted", "gave up", "out of time", "refused", "failed", "not judged"
_ROOM = 300  # characters for a list of counters
_WRONG = "WrongModel", "FalseUnsat", "WrongCore", "WrongCount", "WrongProof", "WrongAnswer"


def remarks(state: State) -> list[str]:
    """The notes, and a line on each kind of run that was no pass and no fault."""
    counts, lines = state.counts, list(filter(None, state.notes.values()))
    lines += [each.why for each in state.stale]
    if counts["refused"] >= max(5, counts["runs"] / 10):
        lines.append(state.on_refusals())
    if counts["not judged"] and counts["fuzzed"]:
        lines.append(state.on_trouble())
    if counts["slow"]:
        lines.append(
            f"{counts['slow']} of {counts['runs']} runs were out of time with their drawn options, "
            "but right with more time: that counts as slow, not as a fault"
        )
    if counts["cut down"]:
        lines.append(
            f"{counts['cut down']} of {counts['runs']} runs were out of time on a hard file: "
            "that is no fault, and such a file is cut down"
        )
    return list(map(printable, lines))


def counter_rows(state: State) -> list[dict[str, Any]]:
    """Each of the solver's counters: first the required counters, and then the rarest."""
    runs, moved = state.counts["with counters"], dict.fromkeys(state.required, 0) | state.counters
    names = sorted(moved, key=lambda name: (name not in state.required, moved[name], name))
    return [
        {"counter": name, "moved": moved[name], "runs": runs, "required": name in state.required}
        for name in names
    ]


def counter_lines(state: State) -> list[str]:
    """The share of runs in which each counter moved, and the counters that never moved."""
    rows, runs = counter_rows(state), state.counts["with counters"]
    lines = []
    if shares := [f"{x['counter']} {_share(x['moved'], runs)}" for x in rows if x["moved"]]:
        lines.append(f"moved, of {counted(runs, 'run')} with counters: {_first_few(shares)}")
    if never := [row["counter"] for row in rows if not (row["moved"] or row["required"])]:
        lines.append(f"never moved: {_first_few(never)}")
    return list(map(printable, lines + state.on_unmoved()))


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.0%}" if 100 * part >= whole else "<1%"


def _first_few(items: list[str]) -> str:
    shown = max(1, bisect(list(accumulate(len(item) + 2 for item in items)), _ROOM))
    more = f", and {len(items) - shown:,} more that a report lists" if items[shown:] else ""
    return ", ".join(items[:shown]) + more


def count_lines(state: State) -> list[str]:
    """A warning if few answers were checked, and then the count of each outcome."""
    counts, known, lines = state.counts, state.failures(known=True), []
    unanswered, drawn = counts["gave up"] + counts["out of time"], counts["runs"] - counts["easy"]
    if 2 * unanswered > drawn:
        beyond = " beyond the edge cases" if counts["easy"] else ""
        some = counts["solved"] or counts["refuted"]
        checked = ", so few answers were" if some else " and solved none, so no answer was"
        lines.append(
            f"the solver gave up or ran out of time in {unanswered:,} of {counted(drawn, 'run')}"
            f"{beyond}{checked} checked: use easier formulas or a larger budget"
        )
    if 2 * known > counts["runs"]:
        lines.append("known bugs ended most runs, so few answers were checked")
    outcomes = {name: f"{counts[name]:,} {name}" for name in _OUTCOMES if counts[name]}
    if known and "failed" in outcomes:
        outcomes["failed"] += f" ({known:,} known)"
    total = f"{counted(counts['runs'], 'run')}: {', '.join(outcomes.values())}"
    return [*lines, total.removesuffix(": ")]


def sorted_causes(state: State, *, known: bool) -> list[Occurrences]:
    """The known causes or the others: plain input before odd input, and wrong answers first."""
    chosen = (each for each in state.causes.values() if bool(each.known) == known)
    return sorted(chosen, key=lambda x: (_is_odd(x), x.kind not in _WRONG, -x.count, x.cause))


def _is_odd(cause: Occurrences) -> bool:
    return all(cause.needs)


def cause_lines(state: State) -> list[str]:
    known = _listed(sorted_causes(state, known=True), "known failure")
    return list(map(printable, known + _listed(sorted_causes(state, known=False), "failure")))


def _listed(causes: list[Occurrences], noun: str) -> list[str]:
    if not causes:
        return []
    lines = [f"{counted(sum(x.count for x in causes), noun)}, {counted(len(causes), 'cause')}"]
    width = max(len(str(cause.count)) for cause in causes)
    first_odd = next(filter(_is_odd, causes), None)
    solvers = {cause.solver for cause in causes} - {""}
    for cause in causes:
        if cause is first_odd and not cause.known:
            lines.append("only on input that is legal, but odd:")
        whose = f" ({cause.solver})" if cause.solver and len(solvers) > 1 else ""
        lines.append(f"  {cause.count:>{width}} x {cause.signature}{whose}")
        more = [cause.known] if cause.known else [cause.source, cause.path]
        lines += [" " * (width + 5) + text for text in more if text]
    return lines


def exclude_lines(state: State, spelling: Spelling, how: str) -> list[str]:
    """One setting that leaves out every odd input on which a campaign has failed."""
    fuzzed = [x for x in sorted_causes(state, known=False) if x.to_exclude is not None]
    odd = list(filter(_is_odd, fuzzed))
    if not odd:
        return []
    needs = [[name] for cause in odd for name in cause.to_exclude or ()]
    excluded = _covering([*needs, *(names for cause in odd for names in cause.needs)])
    assignment = spelling.assignment("exclude", sorted(excluded))
    return [printable(f"if the solver rejects such input on purpose, {how}:"), f"    {assignment}"]


def _covering(needs: Iterable[list[str]]) -> set[str]:
    """Few features that include a feature of each list."""
    excluded: set[str] = set()
    for names in sorted(needs, key=lambda names: (len(names), names)):
        if excluded.isdisjoint(names):
            excluded.add(max(names, key=LAYOUTS.__contains__))  # a layout is the least loss
        excluded |= UNUSED.intersection(names)  # since each of these may bring another
        if "sparse_ids" in names:
            excluded.add("large_ids")  # large ids leave gaps too
    return excluded
