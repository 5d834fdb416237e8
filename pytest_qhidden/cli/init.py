"""Find out how a solver is called and how it answers, and write that to a profile.

examples:
  qhidden init -- ./mysat
  qhidden init --incomplete --allow-timeout -- ./walk {cnf} {seed}
  qhidden init --solver mysat:solve

Then `qhidden fuzz` and `qhidden replay FILE` need no other words.
"""

import argparse
import os
from pathlib import Path

from pytest_qhidden import profile
from pytest_qhidden.arguments import number_or_name
from pytest_qhidden.checks.context import current
from pytest_qhidden.checks.one_case import require_verdict
from pytest_qhidden.cli import arguments, terminal
from pytest_qhidden.described import solver_from
from pytest_qhidden.discovery import experiments
from pytest_qhidden.discovery.experiments import Findings
from pytest_qhidden.discovery.function import study_function
from pytest_qhidden.discovery.parts import accepted_by
from pytest_qhidden.discovery.program import ProgramStudy
from pytest_qhidden.discovery.writing import profile_text
from pytest_qhidden.engine.campaign import Campaign
from pytest_qhidden.engine.corpus import Corpus
from pytest_qhidden.engine.events import Found
from pytest_qhidden.engine.judge import judge_of
from pytest_qhidden.engine.minimize import Minimizer
from pytest_qhidden.engine.records import Judged
from pytest_qhidden.engine.triage import Triage
from pytest_qhidden.files import require_writable
from pytest_qhidden.process.output import printable
from pytest_qhidden.process.systems import system
from pytest_qhidden.settings import settings_at
from pytest_qhidden.tasks.faults import Verdict

MOST_USED = "complete", "allow_timeout", "require_model"
_ON_STANDARD_INPUT = (
    "this run had the formula on standard input: if the program takes a path, put {cnf} in its "
    "command, and run qhidden init again"
)
_HOW_TO_PARSE = """\
Write a function that reads this output, and pass it as --parse myparser:parse.

    def parse(output):  # in myparser.py
        if "no solution" in output:
            return False  # or None, if the solver gave up
        return [int(x) for x in output.split()]  # the true literals, or a dict of values
"""


def declare(parser: argparse.ArgumentParser) -> None:
    arguments.declare_settings(parser.add_argument, MOST_USED)
    text = f"the profile to write, in the current folder (default: {profile.NAME})"
    parser.add_argument("--config", dest="target", metavar="FILE", default=profile.NAME, help=text)
    arguments.declare_output(parser)
    arguments.declare_solver(parser, config=False)


def run(args: argparse.Namespace) -> int:
    target, context = Path(args.target), current()
    if os.path.lexists(target):
        raise ValueError(f"{target} exists: edit it, delete it, or name another file with --config")
    if target.resolve().parent != Path.cwd():
        raise ValueError(f"a profile's paths start from its folder: run this in {target.parent}")
    require_writable(target)
    arguments.solver_of(args)  # this checks the flags
    found = Findings(arguments.flagged_keys(args), context.settings)
    if "command" in found.described:
        ProgramStudy(found, context.workers).run()
    else:
        study_function(found, context.workers)
    if code := _show_failure(found, Path(args.output)):
        print(printable(f"{target} is not written"))
        return code
    given = arguments.flagged_settings(args)
    settings = {x: number_or_name(given[x]) for x in given if x in settings_at("suite")}
    # A parser that does not know XOR lines may hang on them, which is not worth a whole budget.
    brief = experiments.briefly(found.settings, found.runs)
    if accepted := accepted_by(solver_from(found.described), brief, context.workers):
        settings["accepts"] = accepted
    text = profile_text(found, settings, context.workers)
    data = text.encode()
    with target.open("xb") as file:
        file.write(data)
    fuzz = system.command_line(["qhidden", "fuzz", *profile.config_flags(args.target)])
    print(printable(f"{text}\nwrote {target}. Read it, and then run: {fuzz}"))
    return 0


def _show_failure(found: Findings, folder: Path) -> int:
    """Show any failure, and return the exit code.

    An unreadable answer may be right, so it is no fault.
    """
    failed = [judged for judged in found.runs if judged.fault]
    if faulty := next((x for x in failed if x.verdict is not Verdict.UNREADABLE), None):
        minimizer = Minimizer(judge_of(solver_from(found.described), current().workers))
        campaign = Campaign(minimizer, found.settings, Triage(Corpus(lambda: folder, "--output")))
        for event in campaign.events([faulty]):
            if isinstance(event, Found):
                print(terminal.shown(event.bug), end="\n\n")
        command = found.described.get("command")
        if command and not any("{cnf}" in word for word in command):
            print(_ON_STANDARD_INPUT)
        if found.may_give_up and faulty.verdict is Verdict.FALSE_UNSAT:
            print("if that answer only means that the solver gives up, pass --incomplete")
        if faulty.timed_out and not found.settings.allow_give_up:
            print("for a local search that never gives up, pass --incomplete --allow-timeout")
        return 1
    if failed:
        print(printable(_what_was_seen(failed[0])))
        return 2
    for judged in found.runs:
        require_verdict(judged)
    if not any(judged.verdict is Verdict.SOLVED for judged in found.runs):
        print("the solver solved none of the easy formulas")
        return 1
    return 0


def _what_was_seen(judged: Judged) -> str:
    assert judged.fault is not None
    hidden = getattr(judged.case.formula, "hidden", None)
    formula = f"a formula with the model {hidden}" if hidden else "a formula with no model"
    lines = [f"cannot tell how {judged.solver.name} answers. On {formula}:"]
    lines += [f"  {judged.fault.summary}", *judged.fault.details]
    for name, text in (("stdout", judged.output.stdout), ("stderr", judged.output.stderr)):
        if last := text.strip().splitlines()[-20:]:
            lines += [f"  from {name}:", *(f"    {line:.200}" for line in last)]
    if "no model" in judged.fault.hints:
        lines.append("If the solver gives no model at all, pass --no-model.")
    return "\n".join([*lines, _HOW_TO_PARSE] if judged.solver.shell_command else lines)
