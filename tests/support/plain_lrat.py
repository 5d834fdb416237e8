"""LRAT by its definition. A step is (id, literals, hints), or (None, [], ids) for a deletion."""

from itertools import pairwise

import plain_drat


def verdict(formula, steps):
    """The number of the first wrong step, or else whether there is an empty clause."""
    live = {index: set(clause) for index, clause in enumerate(formula, 1)}

    def conflicts(true, hints):
        """True, False if the hints run out, or None if one is no unit. `true` gains the units."""
        for hint in hints:
            if any(-x in true for x in true):
                break
            if len(rest := {x for x in live[hint] if -x not in true}) != 1:
                return None if rest else True
            true |= rest
        return any(-x in true for x in true)

    def proves(literals, hints):
        cuts = [index for index, hint in enumerate(hints) if hint < 0] + [len(hints)]
        true = {-x for x in literals}
        if (ending := conflicts(true, hints[: cuts[0]])) is not False or not literals:
            return ending
        pivot = literals[0]
        cases = [(-hints[start], hints[start + 1 : end]) for start, end in pairwise(cuts)]
        cases += [
            (index, [])
            for index, clause in live.items()
            if -pivot in clause and pivot not in clause and -index not in hints
        ]
        return all(
            not true.isdisjoint(rest := live[index] - {-pivot})
            or conflicts(true | {-x for x in rest}, case)
            for index, case in cases
        )

    for number, (index, literals, hints) in enumerate(steps, 1):
        if not live.keys() >= set(map(abs, hints)):
            return number
        if index is None:
            if len(set(hints)) < len(hints):
                return number
            live = {key: clause for key, clause in live.items() if key not in hints}
        elif not proves(literals, hints):
            return number
        elif not literals:
            return True
        else:
            live[index] = set(literals)
    return [] in formula


def as_text(steps):
    lines = ([index, *xs, 0, *hints] if index else [1, "d", *hints] for index, xs, hints in steps)
    return "".join(f"{' '.join(map(str, line))} 0\n" for line in lines).encode()


def as_binary(steps):
    def listed(numbers):
        return plain_drat.as_binary([(False, numbers)])[1:]

    return b"".join(
        b"a" + listed([index, *xs]) + listed(hints) if index else b"d" + listed(hints)
        for index, xs, hints in steps
    )


def hints_for(live, true):
    """The clauses that propagate from `true`, which gains their units, and if the last is false."""
    hints = []
    while not any(-x in true for x in true):
        rests = {i: {x for x in c if -x not in true} for i, c in live.items() if true.isdisjoint(c)}
        if (hint := min(rests, key=lambda i: len(rests[i]), default=0)) == 0 or len(
            rests[hint]
        ) > 1:
            return hints, False
        hints.append(hint)
        if not rests[hint]:
            break
        true |= rests[hint]
    return hints, True


def mutated_case(random):
    """A case for DRAT with the hints that its lemmas have, some of which may then be changed."""
    formula, drat = plain_drat.mutated_case(random)
    live, steps, last = dict(enumerate(formula, 1)), [], len(formula) + 9
    for deletion, literals in drat:
        if deletion:
            gone = [index for index, clause in live.items() if set(clause) == set(literals)][:1]
            steps.append((None, [], gone))
            live = {index: clause for index, clause in live.items() if index not in gone}
            continue
        hints, done = hints_for(live, true := {-x for x in literals})
        for index, clause in live.items() if literals and not done else ():
            if -literals[0] in clause:
                rest = {-x for x in clause if x != -literals[0]}
                hints += [-index, *hints_for(live, true | rest)[0]]
        last += random.choice([1, 1, 1, 200])
        live[last] = literals
        steps.append((last, literals, hints))
    if not any(index for index, _, _ in steps):  # in binary, that would be DRAT as well
        return mutated_case(random)
    for _ in range(random.choice([0, 0, 1, 2])):
        index, _, hints = random.choice(steps)
        at, kind = random.randrange(len(hints) + 1), random.randrange(4)
        if kind == 0:
            del hints[at : at + 1]
        elif kind == 1:
            hints.insert(at, random.randint(1, len(formula) + 20))
        elif kind == 2:
            hints[at : at + 2] = hints[at : at + 2][::-1]
        elif index:
            hints[at : at + 1] = [-hint for hint in hints[at : at + 1]]
    return formula, steps
