"""Stack frames, and the one among them that is the place of a crash."""

import re
import sysconfig
from collections import Counter
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

from pytest_qhidden.process.job import PACKAGE

_NOT_THE_SOLVERS = re.compile(
    rf"""^{re.escape(PACKAGE)}[/\\](?!reference) | ^<frozen
    | (^{re.escape(sysconfig.get_path("stdlib"))}|/lib/python3[\d.]*)[/\\](?!\w+-packages)
    | -packages[/\\](numpy|scipy|numba|pysat)[/\\]
    | /libsanitizer/ | /compiler-rt/ | /sysdeps/ | /include/c\+\+/ | ^/usr/include/ | ^/rustc/
    | \blib(c|m|pthread|stdc\+\+|c\+\+|\w+san)[-.\d]*\.so""",
    re.VERBOSE,
)
_RUNTIME = re.compile(
    r"""(\S+\ )?(std|__gnu_cxx)::.* | _(_|[A-Y]|start).* | operator\ (new|delete).*
    | (m|c|re)alloc | free | abort | raise | mem(cpy|move|set|cmp) | strn?(cpy|cat|len|cmp|dup)
    | (javax?|jdk|sun|com\.sun|kotlin|scala)\..*""",
    re.VERBOSE,
)


class Frame(NamedTuple):
    file: str
    line: str = ""
    function: str = ""

    @property
    def own(self) -> bool:
        """Whether it is the solver's, and not that of a language's runtime or a common library."""
        native = not self.file.endswith(".py")
        runtime = native and _RUNTIME.fullmatch(self.function)
        return not (runtime or _NOT_THE_SOLVERS.search(self.file))

    def __str__(self) -> str:
        """Without the folder, which differs between machines."""
        name = PureWindowsPath(self.file).name  # which knows both kinds of slash
        where = f"{name}:{self.line}" if self.line else name
        return f"{where} in {self.function}" if self.function else where


def innermost(frames: Sequence[Frame], *, overflow: bool = False) -> Frame | None:
    """The solver's first frame, or failing that the first of all.

    A stack may `overflow` anywhere, so then it is the function that recurs.
    """
    own = [frame for frame in frames if frame.own] or frames
    if not (own and overflow):
        return next(iter(own), None)
    counts = Counter(Frame(frame.file, "", frame.function) for frame in own)
    most = max(counts.values())
    return min(frame for frame, count in counts.items() if 2 * count > most)
