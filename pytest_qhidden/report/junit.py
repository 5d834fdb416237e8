"""JUnit XML, for build servers."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_qhidden.files import write_atomically

_NOT_IN_XML = "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]"


class Test(NamedTuple):
    """A test case of a JUnit file."""

    name: str
    outcome: str  # "failure", "error", "skipped", or "" for a pass
    text: str
    seconds: float = 0.0


def write_junit(path: Path, suite: str, tests: Sequence[Test], seconds: float) -> None:
    from xml.etree import ElementTree  # which most commands need not load

    def legal(text: str) -> str:
        return re.sub(_NOT_IN_XML, lambda match: ascii(match[0])[1:-1], text)

    time = f"{seconds:.3f}"  # the schema allows no more digits
    root = ElementTree.Element("testsuites", time=time)
    outcomes = {"failures": "failure", "errors": "error", "skipped": "skipped"}
    counts = {name: str(sum(test.outcome == x for test in tests)) for name, x in outcomes.items()}
    counts["tests"] = str(len(tests))
    parent = ElementTree.SubElement(root, "testsuite", counts, name=suite, time=time)
    for name, outcome, text, took in tests:
        case = ElementTree.SubElement(
            parent, "testcase", classname=suite, name=legal(name), time=f"{took:.3f}"
        )
        message = {"message": legal(text.partition("\n")[0])} if outcome else {}
        ElementTree.SubElement(case, outcome or "system-out", message).text = legal(text)
    write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
