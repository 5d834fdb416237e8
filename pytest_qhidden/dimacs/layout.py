"""Unusual but valid ways to lay out a DIMACS file.

Each applies to every clause, so that it survives minimization, and none is random,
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
)
_EACH_CLAUSE = {
    "comments",
    "split_clauses",
    "joined_clauses",
    "extra_spaces",
    "comments_in_clauses",
}

# Comments that start like this carry data: see docs/formats.md.
MARK = "c qhidden"
FORMAT = 1


def lay_out(text: str, n: int, layout: Collection[str]) -> str:
    """A whole file, from `text` with one clause on each line."""
    gap = "\t" if "tabs" in layout else " "
    if "extra_spaces" in layout:
        gap += " "
    clauses = text.replace(" ", gap).splitlines()
    lines = [f"{MARK} format 1", f"{MARK} layout {' '.join(layout)}"]
    if "header_comment" in layout:
        lines.append("c p cnf 1 1")
    lines.append(f"p cnf {n} {len(clauses)}")
    lines += _clause_lines(clauses, gap, layout) if _EACH_CLAUSE & set(layout) else clauses
    if "comments" in layout:
        lines.append("c the end")
    newline = "\r\n" if "crlf" in layout else "\n"
    # Strict parsers rightly want the newline that ends a header or a comment.
    bare = "no_final_newline" in layout and not lines[-1].startswith(("c", "p"))
    return newline.join(lines) + ("" if bare else newline)


def _clause_lines(clauses: list[str], gap: str, layout: Collection[str]) -> list[str]:
    inside, joined = "comments_in_clauses" in layout, "joined_clauses" in layout
    split = inside or "split_clauses" in layout
    comments, spaces = "comments" in layout, "extra_spaces" in layout
    lines: list[str] = []
    for index, clause in enumerate(clauses):
        first, _, rest = clause.partition(gap) if split else (clause, "", "")
        if joined and index % 3:
            lines[-1] += gap + first
        else:
            if comments:
                lines += [f"c clause {index + 1}, not 1 0 -1 0", "c"]
            lines += ["", gap + first + gap] if spaces else [first]
        if rest:
            lines += ["c -1 0", rest] if inside else [rest]
    return lines
