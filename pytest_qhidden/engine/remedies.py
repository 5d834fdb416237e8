"""What to set if a failure is no bug, but a habit of the solver that its user has not declared."""

from pytest_qhidden.cnf.formula import Formula, used_variables
from pytest_qhidden.settings import Settings, written
from pytest_qhidden.solvers.adapter import Adapter, Claim
from pytest_qhidden.tasks.task import Finding, Verdict

_TINY = 20  # variables; nobody is helped by smaller formulas than that


def remedies(finding: Finding, solver: Adapter, claim: Claim, settings: Settings) -> dict[str, str]:
    """A sentence for each setting that would accept the finding, in the front's spelling."""
    assert finding.case is not None
    case, front = finding.case, settings.front
    if settings.insists and (finding.is_time_out or finding.kind is Verdict.GAVE_UP):
        return {"": "none: even an incomplete solver must solve so easy a formula, in some try"}
    verb = "set" if front == "suite" else "pass"
    incomplete = [] if settings.allow_give_up else [written(front, "complete", False)]
    refutable = not isinstance(case.formula, Formula)
    if finding.kind is Verdict.GAVE_UP and incomplete:
        return {"complete": f"if it may give up, {verb} {incomplete[0]}"}
    if finding.is_time_out:
        endless = [written(front, "allow_timeout", True)]
        if refutable and front in ("suite", "command"):  # which then draw no such formula
            endless += incomplete
        found = {"allow_timeout": f"if it may search for ever, {verb} {' and '.join(endless)}"}
        if finding.is_fuzzed and (n := len(used_variables(case.formula))) > _TINY:
            smaller = written(front, "max_n", n // 2)
            whom = " to the strategy" if front == "given" else ""
            found = {"max_n": f"if it is only slow, {verb} {smaller}{whom}"} | found
        return found
    searches = settings.allow_give_up or (claim.bare and (finding.seeded or refutable))
    if finding.kind is Verdict.WRONG_MODEL and searches and " clauses false" in finding.summary:
        say = "return None" if solver.runs_python else "print 's UNKNOWN'"
        also = "".join(f", and {verb} {x}" for x in incomplete)
        return {"complete": f"if that is only its best so far, have it {say} instead{also}"}
    return {}
