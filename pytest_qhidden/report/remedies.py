"""What to set if a failure is no bug, but a habit of the solver that its user has not declared."""

import re

from pytest_qhidden.cnf.formula import Formula, used_variables
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.process.job import is_own_exit_code
from pytest_qhidden.tasks.faults import Verdict

_TINY = 20  # variables; smaller formulas than this would help nobody
_MEANS_UNSAT = re.compile(r"unsat|nosolution|nomodel|infeasible", re.IGNORECASE)  # an exception


def remedies(bug: Bug) -> list[str]:
    """A sentence for each setting that would accept the failure."""
    case, fault, settings = bug.case, bug.fault, bug.first.settings
    advice = settings.spelling.advice
    if bug.smallest.after and bug.may_be_on_purpose:
        exclude = sorted({*settings.exclude, "several_instances"})
        return [
            f"if the library allows only one instance in a process, {advice('exclude', exclude)}"
        ]
    if bug.oddities and case.origin.fuzzed:  # the summary says what to exclude
        return []
    insisted = case.must_answer and (settings.allow_give_up or settings.allow_timeout)
    if insisted and fault.is_lack_of_answer:
        return ["none: even an incomplete solver must solve so easy a formula, in some try"]
    incomplete = "" if settings.allow_give_up else advice("complete", False)
    refutable = not isinstance(case.formula, Formula)
    if fault.kind is Verdict.GAVE_UP and incomplete:
        return [f"if the solver may give up, {incomplete}", *_for_a_function(bug)]
    if fault.is_time_out:
        endless = f"if the solver may search for ever, {advice('allow_timeout', True)}"
        if refutable and incomplete and case.origin.fuzzed:  # so that no such formula is drawn
            endless += f" and {settings.spelling.assignment('complete', False)}"
        n = len(used_variables(case.formula))
        # If a small formula hangs too, the size is not the reason.
        if case.origin.fuzzed and n > _TINY and not bug.minimized.case:
            return [f"if the solver is only slow, {advice('max_n', n // 2)}", endless]
        return [endless]
    like_local_search = "no status" in fault.hints and (bug.first.result.seeded or refutable)
    if "false clauses" in fault.hints and (settings.allow_give_up or like_local_search):
        say = "return None" if bug.first.solver.runs_python else "print 's UNKNOWN'"
        also = incomplete and f", and {incomplete}"
        return [f"if that is only the solver's best so far, have the solver {say} instead{also}"]
    return _for_a_function(bug) if bug.first.solver.runs_python else _for_a_program(bug)


def _for_a_program(bug: Bug) -> list[str]:
    fault, keyword = bug.fault, bug.first.settings.spelling.keyword
    if not bug.first.solver.shell_command:
        return []
    found = []
    if code := _quiet_exit(bug):
        declare = keyword("command_solver", "exit_codes")
        found.append(f"if the exit code {code} is an answer, declare that with {declare}")
    miscalled = fault.kind is not Verdict.WRONG_MODEL or "empty model" in fault.hints
    if bug.minimized.on_anything and miscalled and not fault.sanitizer:
        found.append(
            "the program fails on any formula, so check its command: with {cnf} the program gets a "
            "path, and without {cnf} standard input. qhidden init tries both"
        )
    if fault.kind is Verdict.UNREADABLE and "no model" not in fault.hints:
        declare = keyword("command_solver", "parse")
        found.append(f"for a format of the program's own, run qhidden init, or use {declare}")
    return found


def _for_a_function(bug: Bug) -> list[str]:
    fault, settings = bug.fault, bug.first.settings
    keyword = settings.spelling.keyword
    sign = fault.cause if _MEANS_UNSAT.search(fault.cause) else bug.first.output.returned
    if sign and not (settings.allow_give_up or isinstance(bug.case.formula, Formula)):
        return [f"if {sign} means UNSAT, declare that with {keyword('python_solver', 'unsat')}"]
    if bug.minimized.on_anything and fault.cause in ("TypeError", "AttributeError"):
        declare = keyword("python_solver", "takes")
        return [f"if the function takes DIMACS as a path or as text, declare that with {declare}"]
    if code := _quiet_exit(bug):
        instead = "command_solver(parse=...)"
        return [f"if the exit code {code} is an answer, run the program with {instead}"]
    return []


def _quiet_exit(bug: Bug) -> int:
    """The solver's own exit code if the solver has reported no error, or else 0."""
    match = re.fullmatch(r"exit (\d+)", bug.fault.cause)
    code = int(match[1]) if match and not bug.fault.place else 0
    return code if is_own_exit_code(code) else 0
