"""Gates, and circuits of them with a planted model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pytest_qhidden.dimacs.packed import Packed
from pytest_qhidden.formula.cnf import Formula
from pytest_qhidden.formula.generate import generate
from pytest_qhidden.formula.seeds import Dice
from pytest_qhidden.fuzz.draft import formula_of


class Gate(NamedTuple):
    """An output `o` defined by up to three inputs. Both take numbers, or arrays of them."""

    value: Callable[[Any, Any, Any], Any]
    clauses: Callable[[Any, Any, Any, Any], list[list[Any]]]


GATES = {
    "and": Gate(lambda a, b, c: a & b, lambda o, a, b, c: [[-o, a], [-o, b], [o, -a, -b]]),
    "xor": Gate(
        lambda a, b, c: a ^ b,
        lambda o, a, b, c: [[-o, a, b], [-o, -a, -b], [o, -a, b], [o, a, -b]],
    ),
    "ite": Gate(
        lambda a, b, c: c ^ (a & (b ^ c)),
        lambda o, a, b, c: [[-o, -a, b], [-o, a, c], [o, -a, -b], [o, a, -c]],
    ),
    "equivalence": Gate(lambda a, b, c: a, lambda o, a, b, c: [[-o, a], [o, -a]]),
}


def planted_circuit(inputs: int, layers: int, m: int, seed: int) -> Formula:
    """`layers` of as many gates as `inputs`, and `m` q-hidden clauses over all signals.

    The hidden values come first. Each gate is then negated or not, so that they fit it.
    """
    dice, n = Dice("circuit", seed), inputs * (layers + 1)
    constraints = generate(n, m=m, q=0.6, seed=seed)
    values, outputs = constraints.values, np.arange(inputs, n)
    rolls = np.array(dice.uniforms(6 * len(outputs))).reshape(6, -1)
    # One input is the signal a layer before. The others are any two more of the earlier layers.
    first, earlier = outputs - inputs, outputs - outputs % inputs
    second = 1 + (rolls[0] * (earlier - 1)).astype(np.int64)
    third = 1 + (rolls[1] * (earlier - 2)).astype(np.int64)
    wires = np.stack([first, first + second, first + third + (third >= second)]) % earlier
    negated = rolls[2:5] < 0.5
    literals, true = np.where(negated, -1 - wires, 1 + wires), values[wires] ^ negated
    # Each circuit has its own mix of gates, since each kind calls on other techniques.
    shares = np.cumsum([dice.between(1, most) for most in (8, 4, 4, 2)])
    kinds = shares.searchsorted(rolls[5] * shares[-1], "right")
    rows, widths = [constraints.literals], [constraints.packed.widths]
    for kind, gate in enumerate(GATES.values()):
        chosen = outputs[mine := kinds == kind]
        out = np.where(gate.value(*true[:, mine]) == values[chosen], 1 + chosen, -1 - chosen)
        clauses = gate.clauses(out, *literals[:, mine])
        rows.append(np.array([x for clause in clauses for x in clause], np.int32).T.ravel())
        widths.append(np.tile(list(map(len, clauses)), len(chosen)))
    return formula_of(Packed.from_widths(np.concatenate(rows), np.concatenate(widths)), values)
