"""`Steering`, which draws cases like those that have moved a required counter."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from pytest_qhidden.cnf.saved import Options
from pytest_qhidden.engine.feedback import round_start
from pytest_qhidden.engine.records import Judged
from pytest_qhidden.seeds import Rng
from pytest_qhidden.solvers.options import Space, options_for

_STEERED = 0.85  # the share of cases, once each required counter has moved
_KEPT = 16  # hits of a counter in each round
_NEW_OPTIONS = 0.03, 0.1, 0.3  # the shares of options that a steered case may draw anew


class Recipe(NamedTuple):
    """How a random case is drawn."""

    like: int  # the position that gives the input's features and size
    variation: int  # 0 gives exactly the input of that position
    options: Options

    @classmethod
    def unsteered(cls, space: Space, seed: int, position: int) -> Self:
        return cls(position, 0, options_for(space, seed, position))


@dataclass
class Steering:
    """A hit is a right run in which a required counter has moved. Without hits, all is random."""

    required: Collection[str]
    space: Space
    seed: int
    # For each counter, the positions of its hits.
    hits: dict[str, list[int]] = field(default_factory=dict)
    _recipes: dict[int, Recipe] = field(default_factory=dict)  # of hits

    def learn(self, position: int, judged: Judged) -> None:
        for name in self.required if judged.result.solved else ():
            hits = self.hits.setdefault(name, [])
            in_round = len(hits) - bisect_left(hits, round_start(position))
            if judged.output.counters.get(name) and in_round < _KEPT:
                hits.append(position)

    def recipe(self, position: int) -> Recipe:
        """A steered case keeps most options of a hit, and mostly has an input of the same sort."""
        rng = Rng("steering", self.seed, position)
        fresh = Recipe.unsteered(self.space, self.seed, position)
        hits = self.hits.get(rng.choice(sorted(self.required) or [""]), [])
        earlier = hits[: bisect_left(hits, round_start(position))]
        if not (earlier and rng.chance(_STEERED)):
            return fresh
        hit = self._of_hit(rng.choice(earlier))
        share = rng.choice(_NEW_OPTIONS)
        parents = {name: fresh if rng.chance(share) else hit for name in self.space}
        options = {name: x.options[name] for name, x in parents.items() if name in x.options}
        if options and rng.chance(0.1):
            return fresh._replace(options=options)
        if options != hit.options and rng.chance(0.3):
            return hit._replace(options=options)
        return Recipe(hit.like, position, options)

    def _of_hit(self, position: int) -> Recipe:
        if position not in self._recipes:
            self._recipes[position] = self.recipe(position)
        return self._recipes[position]
