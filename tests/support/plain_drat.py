"""DRAT by its definition, with no care for speed, and small proofs to compare checkers on."""

import itertools


def propagated(clauses, true):
    """The literals that follow by unit propagation, or None after a conflict."""
    true = set(true)
    while not any(-x in true for x in true):
        rests = [{x for x in c if -x not in true} for c in clauses if true.isdisjoint(c)]
        if set() in rests:
            return None
        if not (units := {x for rest in rests if len(rest) == 1 for x in rest}):
            return true
        true |= units
    return None


def verdict(formula, steps):
    """The number of the first lemma that does not follow, or else whether there is a conflict."""
    clauses, lemmas = [set(clause) for clause in formula], 0

    def rup(clause):
        return propagated(clauses, [-x for x in clause]) is None

    for deletion, literals in steps:
        if (fixed := propagated(clauses, [])) is None:
            return True
        if deletion:
            if set(literals) in clauses:
                clauses.remove(set(literals))
            clauses += [{x} for x in fixed if {x} not in clauses]
            continue
        lemmas += 1
        against = [c - {-x} for x in literals[:1] for c in clauses if -x in c and x not in c]
        if not (rup(literals) or (literals and all(rup({*literals, *c}) for c in against))):
            return lemmas
        clauses.append(set(literals))
    return rup([])


def satisfiable(formula):
    variables = {abs(x) for clause in formula for x in clause}
    choices = map(set, itertools.product(*((v, -v) for v in variables)))
    return any(not any(map(model.isdisjoint, formula)) for model in choices)


def as_text(steps):
    return "".join(f"{'d ' * d}{' '.join(map(str, [*xs, 0]))}\n" for d, xs in steps).encode()


def as_binary(steps):
    data = bytearray()
    for deletion, literals in steps:
        data += b"d" if deletion else b"a"
        for code in (2 * abs(x) + (x < 0) for x in literals):
            while code > 127:
                data.append(128 + code % 128)
                code //= 128
            data.append(code)
        data.append(0)
    return bytes(data)


def mutated_case(random):
    """A formula with a proof by DPLL, of which either may then have been changed."""
    n = random.randint(3, 7)

    def clause(width, top=n):
        return [random.choice((v, -v)) for v in random.choices(range(1, top + 1), k=width)]

    formula = [clause(random.choice([1, 2, *[3, 4] * 9])) for _ in range(random.randint(3, 9) * n)]
    steps = []

    def refute(decided):
        if propagated(formula, decided) is not None and len(decided) < n:
            for literal in (len(decided) + 1, -len(decided) - 1):
                refute([*decided, literal])
        steps.append((False, [-x for x in reversed(decided)]))

    refute([])
    for _ in range(random.randint(0, 4)):
        at, kind = random.randrange(len(steps)), random.randrange(7)
        if kind == 0 and len(steps) > 1:
            del steps[at]
        elif kind == 1:
            steps[at] = steps[at][0], [x * random.choice((1, 1, -1)) for x in steps[at][1]]
        elif kind == 2:
            steps[at] = steps[at][0], random.sample(steps[at][1], len(steps[at][1]) * 3 // 4)
        elif kind == 3:
            steps.insert(at, (True, random.choice([*formula, *(xs for _, xs in steps)])[::-1]))
        elif kind == 4:  # all that mention a literal, after which its negation is RAT
            [x] = clause(1)
            steps[at:at] = [*((True, c) for c in formula if x in c), (False, [-x, *clause(1)[1:]])]
        elif kind == 5:
            steps[at:at] = [(False, clause(random.randint(1, 3), n + 3)) for _ in range(2)]
        else:
            formula.append(random.choice(formula))
    return formula, steps
