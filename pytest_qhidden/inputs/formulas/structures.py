"""Formulas that take reasoning to refute: pigeonholes, parities, circuits and equivalence cycles.

Each function returns clauses over about `room` variables that have no model, and an assignment that
leaves just one clause false. With one more literal in that clause, the assignment is a hidden
model.
"""

from collections.abc import Callable
from itertools import combinations, pairwise

from pytest_qhidden.cnf.generate import generate
from pytest_qhidden.parts.xor import parity_clauses
from pytest_qhidden.seeds import Rng
from pytest_qhidden.transforms import GATES

NearMiss = tuple[list[list[int]], list[int]]


def pigeonhole(room: int, rng: Rng) -> NearMiss:
    """One pigeon more than there are holes, and no two in a hole."""
    # Each further hole takes six times the conflicts.
    holes = 3 + (room >= 25) + (room >= 45) + (room >= 110)
    return pigeons_in(holes, rng)


def pigeons_in(holes: int, rng: Rng) -> NearMiss:
    seats = [range(1 + pigeon * holes, 1 + (pigeon + 1) * holes) for pigeon in range(holes + 1)]
    clauses = [list(row) for row in seats]
    clauses += [[-x, -y] for hole in zip(*seats, strict=True) for x, y in combinations(hole, 2)]
    taken = {row[hole] for row, hole in zip(seats, rng.shuffled(range(holes)), strict=False)}
    return clauses, [x if x in taken else -x for row in seats for x in row]


def parity(room: int, rng: Rng) -> NearMiss:
    """Tseitin's formula: each node of a graph sets the parity of its edges, and the sum is odd."""
    nodes = max(4, min(room // 6, 14))
    edges: list[list[int]] = [[] for _ in range(nodes)]
    hidden: list[int] = []
    for _ in range(2):  # a round trip through all nodes gives each node two edges
        trip = rng.shuffled(edges)
        for one, other in pairwise([*trip, trip[0]]):
            hidden.append(rng.signed(len(hidden) + 1))
            one.append(hidden[-1])
            other.append(hidden[-1])
    clauses = [
        clause for node, true in enumerate(edges) for clause in parity_clauses(true, odd=node == 0)
    ]
    return clauses, hidden


def miter(room: int, rng: Rng) -> NearMiss:
    """Two copies of a circuit, with some gates built in another way, and outputs that differ."""
    inputs = max(3, min(room // 8, 12))
    hidden = [rng.signed(v) for v in range(1, inputs + 1)]
    clauses: list[list[int]] = []

    def gate(kind: str, a: int, b: int, c: int = 1) -> int:
        out, true = len(hidden) + 1, (hidden[abs(x) - 1] == x for x in (a, b, c))
        hidden.append(out if GATES[kind].value(*true) else -out)
        clauses.extend(GATES[kind].clauses(out, a, b, c))
        return out

    def rebuilt(kind: str, a: int, b: int, c: int) -> int:
        if kind == "and":
            return gate("and", a, gate("xor", -a, b))
        chosen, otherwise = (-b, b) if kind == "xor" else (b, c)
        return -gate("and", -gate("and", a, chosen), -gate("and", -a, otherwise))

    pairs, share = [(v, v) for v in range(1, inputs + 1)], rng.choice([0.2, 0.5, 0.8])
    outputs = max(2, inputs // 2)
    while len(hidden) + 4 + outputs <= room or len(pairs) < 2 * inputs:
        kind = rng.choice(["and", "xor", "xor", "ite"])
        wires = [pairs[-inputs], *rng.sample(pairs[:-inputs] + pairs[1 - inputs :], 2)]
        ones, others = zip(
            *((x, y) if rng.chance(0.5) else (-x, -y) for x, y in wires), strict=True
        )
        original = gate(kind, *ones)
        build_copy = rebuilt if rng.chance(share) else gate
        pairs.append((original, build_copy(kind, *others)))
    differences = [gate("xor", x, y) for x, y in pairs[-outputs:]]
    return [*clauses, differences], hidden


def repeated_gates(room: int, rng: Rng) -> NearMiss:
    """A circuit in which half of the gates repeat an earlier gate, and some copies must differ.

    A copy may read copies of its inputs, so that merging one pair of gates uncovers the next pair.
    """
    free = max(4, room // 5)  # the circuit's inputs
    hidden = [rng.signed(v) for v in range(1, free + 1)]
    clauses: list[list[int]] = []
    signals = [[abs(x)] for x in hidden]  # for each signal, the variables that carry it
    gates: list[tuple[str, list[tuple[int, list[int]]], list[int]]] = []

    def gate(kind: str, inputs: list[int]) -> int:
        out, true = len(hidden) + 1, [hidden[abs(x) - 1] == x for x in inputs]
        value, definition = _wide_gate(kind, out, inputs, true)
        hidden.append(out if value else -out)
        clauses.extend(definition)
        return out

    while len(hidden) + 2 < max(room, free + 4):
        if len(hidden) == free + 1 or (gates and rng.chance(0.5)):
            kind, wires, copies = rng.choice(gates)
        else:
            kind, copies = rng.choice(["and", "and", "xor", "ite", "ite"]), []
            width = 3 if kind == "ite" else rng.choice([2, 2, 3])
            wires = [(rng.signed(1), rng.choice(signals)) for _ in range(width)]
        inputs = [sign * rng.choice(signal) for sign, signal in wires]
        # A repeated input would give the clauses oddities.
        if len(set(map(abs, inputs))) == len(inputs):
            if not copies:
                gates.append((kind, wires, copies))
                signals.append(copies)
            copies.append(gate(kind, inputs))
    copied = [signal for signal in signals if len(signal) > 1]
    differences = [gate("xor", rng.sample(rng.choice(copied), 2)) for _ in range(2)]
    # An input that no gate reads must not stay an unused variable.
    clauses += [[x, *map(rng.signed, rng.sample(hidden[free:], 2))] for x in hidden[:free]]
    m, seed = rng.between(len(hidden) // 2, 3 * len(hidden) // 2), rng.between(0, 2**31)
    constraints = generate(len(hidden), m=m, q=0.6, hidden=hidden, seed=seed)
    return [*clauses, *constraints.clauses, differences], hidden


def _wide_gate(
    kind: str, out: int, inputs: list[int], true: list[bool]
) -> tuple[bool, list[list[int]]]:
    """The value and the clauses of a gate with any number of inputs, of which some are `true`."""
    if kind == "and":
        return all(true), [*([-out, x] for x in inputs), [out, *(-x for x in inputs)]]
    if kind == "xor":
        return sum(true) % 2 == 1, parity_clauses([out, *inputs], odd=False)
    return GATES[kind].value(*true), GATES[kind].clauses(out, *inputs)


def equivalence_cycles(room: int, rng: Rng) -> NearMiss:
    """A random core whose variables are cycles of implications, and a cycle through x and -x."""
    n = max(3, min(room // 3, 60))
    core = generate(n, ratio=4.3 if n > 9 else 2, q=0.6, seed=rng.between(0, 2**31))
    hidden, clauses = core.hidden, list[list[int]]()

    def chain(first: int, count: int, last: int) -> list[int]:
        """New variables by which `first` implies `last`. Each has the value of `first`."""
        sign = 1 if hidden[abs(first) - 1] == first else -1
        hidden.extend(rng.signed(v) for v in range(len(hidden) + 1, len(hidden) + 1 + count))
        links = [first, *(sign * x for x in hidden[len(hidden) - count :])]
        clauses.extend([-x, y] for x, y in pairwise([*links, last]))
        return links

    cycles = {v: chain(v, rng.between(1, 2), v) for v in range(1, n + 1)}
    clauses += [[rng.choice(cycles[abs(x)]) * (x // abs(x)) for x in c] for c in core.clauses]
    pivot = rng.signed(len(hidden) + 1)
    hidden.append(pivot)
    chain(-pivot, rng.between(1, 3), pivot)
    chain(pivot, rng.between(1, 3), -pivot)
    return clauses, hidden


STRUCTURES: dict[str, Callable[[int, Rng], NearMiss]] = {
    "pigeonhole": pigeonhole,
    "parity": parity,
    "miters": miter,
    "repeated_gates": repeated_gates,
    "equivalence_cycles": equivalence_cycles,
}
