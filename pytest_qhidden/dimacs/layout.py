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

# Comments that start like this carry data: see docs/formats.md.
MARK = "c qhidden"
FORMAT = 1


def lay_out(clauses: list[list[int]], n: int, layout: Collection[str]) -> str:
    gap = "\t" if "tabs" in layout else " "
    if "extra_spaces" in layout:
        gap += " "
    lines = [f"{MARK} format {FORMAT}", f"{MARK} layout {' '.join(layout)}"]
    if "header_comment" in layout:
        lines.append("c p cnf 1 1")
    lines.append(f"p cnf {n} {len(clauses)}")
    for index, clause in enumerate(clauses):
        rows = [[*map(str, clause), "0"]]
        if "split_clauses" in layout or "comments_in_clauses" in layout:
            rows = [row for row in (rows[0][:1], rows[0][1:]) if row]
        first, *rest = (gap.join(row) for row in rows)
        if "joined_clauses" in layout and index % 3:
            lines[-1] += gap + first
        else:
            if "comments" in layout:
                lines += [f"c clause {index + 1}, not 1 0 -1 0", "c"]
            lines += ["", gap + first + gap] if "extra_spaces" in layout else [first]
        for row in rest:
            lines += ["c -1 0", row] if "comments_in_clauses" in layout else [row]
    if "comments" in layout:
        lines.append("c the end")
    newline = "\r\n" if "crlf" in layout else "\n"
    # Strict parsers rightly want the newline that ends a header or a comment.
    bare = "no_final_newline" in layout and not lines[-1].startswith(("c", "p"))
    return newline.join(lines) + ("" if bare else newline)
