"""What to set if a failure is no bug, but a habit of the solver that its user has not declared."""

from pytest_qhidden.cnf.formula import Formula, used_variables
from pytest_qhidden.engine.records import Bug
from pytest_qhidden.tasks.faults import Verdict

_TINY = 20  # variables; nobody is helped by smaller formulas than that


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
    if case.must_answer and (settings.allow_give_up or settings.allow_timeout):
        return ["none: even an incomplete solver must solve so easy a formula, in some try"]
    incomplete = "" if settings.allow_give_up else advice("complete", False)
    refutable = not isinstance(case.formula, Formula)
    if fault.kind is Verdict.GAVE_UP and incomplete:
        return [f"if it may give up, {incomplete}"]
    if fault.is_time_out:
        endless = f"if it may search for ever, {advice('allow_timeout', True)}"
        if refutable and incomplete and case.origin.fuzzed:  # so that no such formula is drawn
            endless += f" and {settings.spelling.assignment('complete', False)}"
        n = len(used_variables(case.formula))
        # A hang on a small formula is not for its size.
        if case.origin.fuzzed and n > _TINY and not bug.minimized.case:
            return [f"if it is only slow, {advice('max_n', n // 2)}", endless]
        return [endless]
    like_local_search = "no status" in fault.hints and (bug.first.result.seeded or refutable)
    if "false clauses" in fault.hints and (settings.allow_give_up or like_local_search):
        say = "return None" if bug.first.solver.runs_python else "print 's UNKNOWN'"
        also = incomplete and f", and {incomplete}"
        return [f"if that is only its best so far, have it {say} instead{also}"]
    return []
