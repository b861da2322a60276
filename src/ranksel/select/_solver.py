"""The constants of a rank rule, for given data.

With ties, a constant is the more cautious of two: that for continuous data, and that for random
rearrangements of the tied values. The second makes the guarantee exact for equal populations; the
first keeps ties among inferior groups from tightening the rule for the best.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ranksel._contract.procedure import chosen
from ranksel._vocabulary import LEAST_MISS
from ranksel.ranks import _arguments, _methods
from ranksel.ranks._joint import Race
from ranksel.ranks._methods import Effort
from ranksel.select._groups import Groups, chance, note_too_small
from ranksel.select._options import number, whole

_TIED_RANKS = 10**7


ORDERED = "This assumes independent observations from stochastically ordered laws"


@dataclasses.dataclass
class Solver:
    """Finds a rule's constants, and keeps what must be said of how."""

    groups: Groups
    p_star: float
    effort: Effort
    conservative: bool = False
    found: list[_methods.Constant] = dataclasses.field(default_factory=list)

    @classmethod
    def of(
        cls, groups: Groups, p_star: float, method: str, draws: int | None, seed: int
    ) -> "Solver":
        if not 0 < (p_star := number("p_star", p_star)) <= 1 - LEAST_MISS:
            raise ValueError(f"p_star must be above 0 and at most 1 - 1e-9; got p_star={p_star}")
        method = chosen("method", _arguments.METHOD, method)
        draws = None if draws is None else whole("draws", draws, 1000, 10**7)
        return cls(groups, p_star, Effort(method, draws, whole("seed", seed, 0, 2**53)))

    def _solve(self, rule: Any, effort: Effort) -> _methods.Constant:
        solve = Race.for_every_configuration if self.conservative else _methods.constant
        return _methods.Constant(
            *(np.ravel(x)[0] for x in solve(rule, np.array([self.p_star]), effort))
        )

    def loss(self, untied: Any, tied: Any | None) -> Any:
        """The greatest loss that is kept."""
        found = self._solve(untied, self.effort)
        if tied is not None:
            draws = self.effort.draws or min(max(_TIED_RANKS // tied.observations, 10**4), 10**5)
            method = "auto" if self.effort.method in ("exact", "simulation") else self.effort.method
            second = self._solve(tied, Effort(method, draws, self.effort.seed))
            found = second if second.value > found.value else found
        self.found.append(found)
        return found.value

    def check_size(self, useless: bool, at_size: Callable[[int], Any]) -> None:
        if useless:
            n, effort = int(self.groups.sizes.min()), Effort(draws=20_000)
            rules = ((size, at_size(size)) for size in range(n + 1, n + 100))
            enough = (size for size, rule in rules if self._solve(rule, effort).value < rule.worst)
            note_too_small(self.groups, self.p_star, next(enough, None))

    def note_ties(self, tied: int) -> None:
        if tied:
            self.groups.notes.append(
                f"{tied:,} of {self.groups.sizes.sum():,} values are tied. They share their "
                "ranks, and the constant allows for that."
            )

    @property
    def weakest(self) -> _methods.Constant:
        return max(self.found, key=lambda x: (_methods.METHODS.index(x.method), -x.attained))

    @property
    def details(self) -> dict[str, Any]:
        found = self.weakest
        return {"attained": found.attained} | (
            {"std_error": found.std_error} if found.std_error else {}
        )

    @property
    def promise(self) -> str:
        about = "about" if self.weakest.method == "normal" else "at least"
        large = ", by a large-sample approximation" * (self.weakest.method == "normal")
        return f"With probability {about} {chance(self.p_star)}{large},"


def title(groups: Groups, law: Any, figure: str) -> str:
    name = figure.format("rank" if law is None else "score")
    return name if groups.sign > 0 else f"{name} (reversed)"
