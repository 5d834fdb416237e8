"""Finding out how a program takes a formula, and what its output and exit codes mean."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from pytest_qhidden.cnf.formula import Cnf, Formula
from pytest_qhidden.described import solver_from
from pytest_qhidden.discovery import experiments, formats
from pytest_qhidden.discovery.experiments import Findings
from pytest_qhidden.discovery.recording import Recording, record
from pytest_qhidden.engine.records import Judged
from pytest_qhidden.engine.workers import Workers
from pytest_qhidden.process.job import is_own_exit_code
from pytest_qhidden.settings import Settings
from pytest_qhidden.solvers.crashes import runtime_error
from pytest_qhidden.solvers.output import nearest_form
from pytest_qhidden.solvers.program import Program
from pytest_qhidden.tasks.faults import Verdict
from pytest_qhidden.transforms import require_formula

# Output with one of these words is taken for an error, and never written down as an answer.
_COMPLAINT = re.compile(
    r"error|fatal|panic|exception|assert|abort|\bfault|invalid|illegal|corrupt|overflow|\bbug\b"
    r"|internal|unexpected|unreachable|out of (memory|range|bounds)|not implemented|segfault",
    re.IGNORECASE,
)
_SAYS_UNSAT = re.compile(r"(un|in|not |non-?)sat(?!isfied)", re.IGNORECASE)
_GIVES_UP = re.compile(r"unknown|indet|time.?d?.?out|out of time|g[ai]v\w+ up", re.IGNORECASE)
_MEANINGS = {Verdict.SOLVED: "sat", Verdict.REFUTED: "unsat", Verdict.GAVE_UP: "unknown"}


@dataclass
class ProgramStudy:
    """`run` adds to the findings, and then judges each recorded run by what it has found."""

    found: Findings
    workers: Workers
    easy: list[Recording] = field(default_factory=list)  # the runs on small satisfiable formulas
    large: list[Recording] = field(default_factory=list)  # on larger formulas, if they ended
    unsatisfiable: list[Recording] = field(default_factory=list)

    @property
    def program(self) -> Program:
        program = solver_from(self.found.described)
        assert isinstance(program, Program)
        return program

    def run(self) -> None:
        first, *others = experiments.satisfiable(self.found.settings)
        self.easy = [self._choose_call(first)]
        if self.easy[0].printed:  # if the first run hangs, each further run would hang too
            self.easy += map(self._record, others)
            self._record_if_quick(experiments.wide(self.found.settings))
            self._record_unsatisfiable()
            if "parse" not in self.found.described:
                self._learn_model()
                self._learn_lack_of_model()
                self._learn_sat()
            self._learn_exit_codes()
            self._learn_what_it_lacks()
        self.found.runs = list(map(self._judged, self.easy + self.unsatisfiable + self.large))

    # Runs

    def _record(self, cnf: Cnf, settings: Settings | None = None) -> Recording:
        return record(self.program, cnf, settings or self.found.settings, self.workers)

    def _judged(self, recording: Recording) -> Judged:
        return recording.judged_as(self.program, self.found.settings, self.workers)

    def _briefly(self) -> Settings:
        runs = [each.judged for each in self.easy + self.unsatisfiable]
        return experiments.briefly(self.found.settings, runs)

    def _record_if_quick(self, formula: Formula) -> None:
        recording = self._record(formula, self._briefly())
        if not recording.judged.result.late:
            self.large.append(recording)

    def _record_unsatisfiable(self) -> None:
        settings = self._briefly() if self.found.settings.allow_timeout else self.found.settings
        for cnf in experiments.unsatisfiable(settings):
            self.unsatisfiable.append(self._record(cnf, settings))
            if self.unsatisfiable[-1].judged.result.late:
                break

    # The call

    def _choose_call(self, formula: Formula) -> Recording:
        """Take the first call that gives a model, or else the first call that gives an answer."""
        described, given = self.found.described, self.found.described["command"]
        recordings: dict[tuple[str, ...], Recording] = {}
        for works in (self._has_model, self._tells_unsat_from_sat):
            for words in _calls(given):
                described["command"] = words
                if tuple(words) not in recordings:
                    recordings[tuple(words)] = self._record(formula)
                if not works(recordings[tuple(words)]):
                    continue
                # If the given call works now, then its failure was a flaky fault.
                described["command"] = given
                if words == given or works(self._record(formula)):
                    return recordings[tuple(given)]
                described["command"] = words
                return recordings[tuple(words)]
        described["command"] = given
        return recordings[tuple(given)]

    def _has_model(self, recording: Recording) -> bool:
        read = self._judged(recording.without_exit_code()).result.model
        return bool(read or formats.model_patterns([_sample(recording)]))

    def _tells_unsat_from_sat(self, recording: Recording) -> bool:
        if not recording.printed or _has_crashed(recording):
            return False
        other = self._record(experiments.unsatisfiable(self.found.settings)[0], self._briefly())
        texts = [recording.text], [other.text]
        differs = formats.status_pattern(*texts)[0] or formats.status_pattern(*texts[::-1])[0]
        return bool(differs) or other.code != recording.code

    # The answers

    def _declares(self, *keys: str) -> bool:
        return not self.found.described.get("prints", {}).keys().isdisjoint(keys)

    def _declare(self, **patterns: str) -> None:
        self.found.described["prints"] = self.found.described.get("prints", {}) | patterns

    def _learn_model(self) -> None:
        """No pattern is needed if the usual reading is right, or if `v` lines are merely wrong."""
        recordings = [x for x in self.easy + self.large if x.printed]
        results = [self._judged(x.without_exit_code()).result for x in recordings]
        if self._declares("model", "true") or sum(x.solved and bool(x.model) for x in results) > 1:
            return
        patterns = formats.model_patterns(list(map(_sample, recordings))) or {}
        has_v_lines = any(x.printed and x.printed.stdout.values for x in recordings)
        if patterns and ("false" in patterns or not has_v_lines):
            self._declare(**patterns)

    def _learn_lack_of_model(self) -> None:
        """Learn what the program prints for a formula with no model, and what that means."""
        recordings = self.unsatisfiable
        if self._declares("unsat", "unknown") or _is_usual(recordings[0]):
            return
        if not all(x.printed for x in recordings) or any(map(_has_crashed, recordings)):
            return
        # One satisfiable formula stands for all, so that a false UNSAT on another is then seen.
        pattern, words = formats.status_pattern([x.text for x in recordings], [self.easy[0].text])
        has_own_code = recordings[0].code not in (0, self.easy[0].code)
        if (
            not pattern
            or _COMPLAINT.search(words)
            or (has_own_code and not formats.is_status(words))
        ):
            return
        # Giving up excuses a run, so words that could also mean UNSAT are held to that.
        only_gives_up = _GIVES_UP.search(words) and nearest_form(words) != "s UNSATISFIABLE"
        if _SAYS_UNSAT.search(words):
            self._declare(unsat=pattern)
        elif only_gives_up or self.found.settings.allow_give_up:
            self._declare(unknown=pattern)
        else:  # "no solution found" may also be what a local search says at its cutoff
            self._declare(unsat=pattern)
            self.found.may_give_up = True
            self._record_if_quick(experiments.deceptive(self.found.settings))

    def _learn_sat(self) -> None:
        if self._declares("sat") or _is_usual(self.easy[0]):
            return
        others = [x.text for x in self.unsatisfiable if x.printed]
        pattern, words = formats.status_pattern([x.text for x in self.easy], others)
        if pattern and not (_COMPLAINT.search(words) or _SAYS_UNSAT.search(words)):
            self._declare(sat=pattern)

    def _learn_exit_codes(self) -> None:
        """A code has a meaning only if each run of a kind has it, beside an answer."""
        meanings: dict[str, str] = {}
        for recordings in (self.easy, self.unsatisfiable):
            codes = {x.code for x in recordings}
            if len(codes) > 1 or codes & {0, 10, 20, None} or any(map(_has_crashed, recordings)):
                continue
            if all(self._judged(x).verdict is Verdict.CRASHED for x in recordings):
                answers = {_meaning(self._judged(x.without_exit_code())) for x in recordings}
                if len(answers) == 1 and all(answers):
                    code = str(codes.pop())
                    meanings[code] = "any" if code in meanings else answers.pop()
        if meanings:
            described = self.found.described
            described["exit_codes"] = meanings | described.get("exit_codes", {})

    def _learn_what_it_lacks(self) -> None:
        found, satisfiable = self.found, self.easy + self.large
        verdicts = {self._judged(x).verdict if x.printed else None for x in self.unsatisfiable}
        if verdicts == {Verdict.GAVE_UP} and not found.settings.allow_give_up:
            found.turn_off("complete")
        outputs = [x.text + x.judged.output.stderr for x in satisfiable]
        if formats.has_no_model(outputs) and all(
            _lacks_model(self._judged(x)) for x in satisfiable
        ):
            found.turn_off("require_model")


def _calls(words: list[str]) -> Iterator[list[str]]:
    """The command as given, then with the formula passed the other way, then with a result file."""
    yield words
    without = [word for word in words if "{cnf}" not in word]
    with_path = words if without != words else [*words, "{cnf}"]
    yield without if without != words else with_path
    if not any("{out}" in word for word in words):
        yield [*with_path, "{out}"]


def _sample(recording: Recording) -> formats.Sample:
    return formats.Sample(recording.text, require_formula(recording.formula).hidden)


def _has_crashed(recording: Recording) -> bool:
    """Whether a run has a sign of a crash, so that its exit code and last words are no habit."""
    code, stderr = recording.code or 0, recording.judged.output.stderr
    if not is_own_exit_code(code):
        return True
    complains = code not in (0, 10, 20) and _COMPLAINT.search(stderr + recording.text[-200:])
    return bool(complains or runtime_error(stderr) or runtime_error(recording.text[-5000:]))


def _is_usual(recording: Recording) -> bool:
    """Whether the run has a status line or an exit code that needs no declaration.

    Beside an exit code of the program's own, the line is declared too. Then that code alone, as
    after an error, is no answer.
    """
    printed = recording.printed
    has_status = printed and (printed.statuses or printed.stdout.limits_hit)
    return recording.code in (10, 20) or bool(has_status and recording.code in (0, 15, 30))


def _lacks_model(judged: Judged) -> bool:
    return judged.fault is not None and judged.fault.cause == "no model"


def _meaning(judged: Judged) -> str:
    """The meaning of the output, if that is a right answer or lacks only a model."""
    return "sat" if _lacks_model(judged) else _MEANINGS.get(judged.verdict, "")
