"""Unusual but valid ways to lay out a DIMACS file.

Each applies to every clause or to the first, so that it survives minimization, and none is random,
so that its name is enough to get the same bytes back.
"""

from collections.abc import Collection

LAYOUTS = (
    "comments",
    "header_comment",
    "split_clauses",
    "joined_clauses",
    "tabs",
    "extra_spaces",
    "crlf",
    "no_final_newline",
    "comments_in_clauses",
    "long_comment",
    "long_line",
    "blanks_after_header",
    "spaced_header",
    "trailing_blanks",
    "empty_lines",
)
_LONG = 70_000  # bytes: above 64 KiB, the largest of the usual line buffers
_EACH_CLAUSE = {
    "comments",
    "split_clauses",
    "joined_clauses",
    "extra_spaces",
    "comments_in_clauses",
    "empty_lines",
}

# Comments that start like this carry data: see docs/formats.md.
MARK = "c qhidden"
FORMAT = 2  # the newest. A file names the oldest format that holds it: 2 for a seed or options


def lay_out(text: str, n: int, layout: Collection[str]) -> str:
    """A whole file, from `text` with one clause on each line."""
    gap = "\t" if "tabs" in layout else " "
    if "extra_spaces" in layout:
        gap += " "
    clauses = text.replace(" ", gap).splitlines()
    if "long_line" in layout and clauses:
        first, _, rest = clauses[0].partition(gap)
        clauses[0] = first + " " * _LONG + gap + rest if rest else " " * _LONG + first
    lines = [f"{MARK} format 1", f"{MARK} layout {' '.join(layout)}"]
    if "header_comment" in layout:
        lines.append("c p cnf 1 1")
    if "long_comment" in layout:
        # A parser that takes its tail for the next line finds contradicting clauses there.
        lines.append("c" + " 1 0 -1 0" * (_LONG // 9))
    between = "   " if "spaced_header" in layout else " "
    after = "   " if "blanks_after_header" in layout else ""
    lines.append(f"p cnf{between}{n}{between}{len(clauses)}{after}")
    head = len(lines)
    lines += _clause_lines(clauses, gap, layout) if _EACH_CLAUSE & set(layout) else clauses
    if "trailing_blanks" in layout:
        lines[head:] = [line + " " for line in lines[head:]]
    if "comments" in layout:
        lines.append("c the end")
    if "empty_lines" in layout:
        lines.append("")
    newline = "\r\n" if "crlf" in layout else "\n"
    # Strict parsers rightly want the newline that ends a header or a comment.
    bare = "no_final_newline" in layout and lines[-1][:1] not in ("c", "p", "")
    return newline.join(lines) + ("" if bare else newline)


def _clause_lines(clauses: list[str], gap: str, layout: Collection[str]) -> list[str]:
    inside, joined = "comments_in_clauses" in layout, "joined_clauses" in layout
    split = inside or "split_clauses" in layout
    comments, spaces = "comments" in layout, "extra_spaces" in layout
    empty = [""] if spaces or "empty_lines" in layout else []
    lines: list[str] = []
    for index, clause in enumerate(clauses):
        first, _, rest = clause.partition(gap) if split else (clause, "", "")
        if joined and index % 3:
            lines[-1] += gap + first
        else:
            if comments:
                lines += [f"c clause {index + 1}, not 1 0 -1 0", "c"]
            lines += [*empty, gap + first + gap if spaces else first]
        if rest:
            lines += ["c -1 0", rest] if inside else [rest]
    return lines
