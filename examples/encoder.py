"""A cardinality encoder, and the task that tests it on inputs of its own kind.

qhidden fuzz --task encoder:AtMost --solver encoder:sequential_counter
qhidden fuzz --task encoder:AtMost --solver encoder:counter_with_a_bug
"""

import json
from itertools import product

from pysat.solvers import Glucose4


def drop_a_literal(constraint):
    literals, bound = constraint
    for index in range(len(literals)):
        yield literals[:index] + literals[index + 1 :], bound


def lower_the_bound(constraint):
    literals, bound = constraint
    for lower in range(bound):
        yield literals, lower


def renumber(constraint):
    literals, bound = constraint
    yield list(range(1, len(literals) + 1)), bound


class Constraints:
    """An input is a pair of literals and a bound: at most so many of the literals are true."""

    def __init__(self):
        self.features = {"negative_literals": 0.5, "large_bounds": 0.2}
        self.edge_cases = {"no_literals": ([], 0), "bound_of_zero": ([1, 2], 0)}
        self.passes = [drop_a_literal, lower_the_bound, renumber]

    def draw(self, features, rng, max_n):
        literals = rng.sample(range(1, max_n + 1), rng.randint(1, min(max_n, 8)))
        if "negative_literals" in features:
            literals = [rng.choice([x, -x]) for x in literals]
        return literals, rng.randint(0, len(literals) + 2 * ("large_bounds" in features))

    def dumps(self, constraint):
        return json.dumps(constraint).encode()

    def loads(self, data):
        return tuple(json.loads(data))


class AtMost:
    """The clauses must allow exactly the assignments that keep to the bound."""

    inputs = Constraints()

    def ask(self, solver, constraint):
        return solver(*constraint)

    def check(self, constraint, clauses):
        literals, bound = constraint
        with Glucose4(bootstrap_with=clauses) as sat:
            for assignment in product(*((x, -x) for x in literals)):
                true = len(set(assignment) & set(literals))
                allowed = sat.solve(assumptions=list(assignment))
                assert allowed == (true <= bound), f"{true} true literals are allowed: {allowed}"


def sequential_counter(literals, bound, carries=lambda count: True):
    """Sinz's encoding. `seen[count]` says that over `count` of the literals so far are true."""
    top = max(map(abs, literals), default=0)
    clauses, seen = [], []
    for x in literals:
        before, seen = seen, list(range(top + 1, top + 2 + min(len(seen), bound)))
        top = seen[-1]
        clauses.append([-x, seen[0]])
        for count, earlier in enumerate(before):
            if carries(count):
                clauses.append([-earlier, seen[count]])
            if count < bound:
                clauses.append([-x, -earlier, seen[count + 1]])
        if len(seen) > bound:
            clauses.append([-seen[bound]])
    return clauses


def counter_with_a_bug(literals, bound):
    """A count of three is not carried over a false literal."""
    return sequential_counter(literals, bound, carries=lambda count: count != 2)
