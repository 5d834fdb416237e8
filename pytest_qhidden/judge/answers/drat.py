"""Reading a DRAT proof, in text or binary."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pytest_qhidden.cnf.text import quoted

# PicoSAT starts its proof with a line such as "%RUPD32 20 91".
_TOKEN = re.compile(
    rb"(?P<literal>-?[1-9]\d{0,9}(?!\S))|(?P<end>0(?!\S))|(?P<deletion>d(?!\S))"
    rb"|(?P<comment>c(?!\S).*|\A%RUP.*)|\S+"
)
_NUMBER = re.compile(rb"[\x80-\xff]*[\x01-\x7f]")


class Step(NamedTuple):
    deletion: bool
    literals: list[int]
    offset: int


class BadProof(ValueError):
    """The text follows "the proof is garbled" or "is cut off", as `cause` says."""

    def __init__(self, cause: str, text: str) -> None:
        super().__init__(text)
        self.cause = cause


def read_drat(data: bytes) -> Iterator[Step]:
    """Raises BadProof when it comes to what is no step."""
    return _binary(data) if _is_binary(data) else _text(data)


def where(data: bytes, offset: int) -> str:
    if _is_binary(data):
        return f"byte {offset + 1:,}"
    line = data.count(b"\n", 0, offset) + 1
    return f"line {line:,}"


def _is_binary(data: bytes) -> bool:
    """Each binary step ends in a null byte, which text never has."""
    return data[:1] in (b"a", b"d") and b"\0" in data


def _text(data: bytes) -> Iterator[Step]:
    step = None
    for match in _TOKEN.finditer(data):
        kind = match.lastgroup
        if kind == "comment":
            continue
        if kind is None or (kind == "deletion" and step):
            if match[0] == b"-" and match.end() == len(data):
                raise _cut_off(data, step.offset if step else match.start())
            text = f"{where(data, match.start())} has {quoted(match[0])}, where a literal goes"
            raise BadProof("garbled", text)
        step = step or Step(kind == "deletion", [], match.start())
        if kind == "literal":
            step.literals.append(int(match[0]))
        elif kind == "end":
            yield step
            step = None
    if step:
        raise _cut_off(data, step.offset)


def _binary(data: bytes) -> Iterator[Step]:
    start = 0
    while start < len(data):
        if data[start] not in b"ad":
            found = f"{where(data, start)} is {data[start]:#04x}"
            raise BadProof("garbled", f"{found}, where a step starts with 'a' or 'd'")
        if (stop := data.find(b"\0", start)) < 0:
            raise _cut_off(data, start)
        codes = _codes(data[start + 1 : stop])
        if codes is None or 1 in codes:
            raise BadProof("garbled", f"the step at {where(data, start)} has no valid literals")
        literals = [-(code >> 1) if code & 1 else code >> 1 for code in codes]
        yield Step(data[start] == ord("d"), literals, start)
        start = stop + 1


def _codes(body: bytes) -> list[int] | None:
    """Seven bits to a byte, lowest first. The top bit says that another byte follows."""
    if body.isascii():
        return list(body)
    if body[-1] > 0x7F or max(map(len, numbers := _NUMBER.findall(body))) > 5:
        return None
    return [sum((byte & 0x7F) << 7 * i for i, byte in enumerate(number)) for number in numbers]


def _cut_off(data: bytes, offset: int) -> BadProof:
    return BadProof("cut off", f"it ends amid the step at {where(data, offset)}")
