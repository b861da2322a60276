"""What the rules for normal means share: the means, and the standard deviation within groups."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ranksel._numerics.elementary import namespace
from ranksel._vocabulary import MAX_N
from ranksel.select._groups import Groups, prepare
from ranksel.select._options import number, whole
from ranksel.select._verdicts import Arrays, stacked


@dataclass(frozen=True)
class Summary:
    """Summary statistics, which `means`, `best_mean` and `control_means` take in place of data.

    >>> Summary({"A": 50.4, "B": 64.9}, sizes=8, sds=5.06).sizes
    8
    """

    means: Mapping[Any, float]
    sizes: Any
    """One for all groups, or one for each: in the order of the means, or by label."""
    sds: Any
    """The standard deviation of one observation: likewise."""
    df: float | None = None
    """That of the pooled variance, if it is not the sum of the sizes less 1 each."""

    def _for_each(self, name: str) -> list[Any]:
        given = getattr(self, name)
        if hasattr(given, "keys") and set(given.keys()) == set(self.means.keys()):
            return [given[label] for label in self.means.keys()]  # noqa: SIM118
        if np.ndim(given) and len(given) != len(self.means):
            raise ValueError(f"{name} must be one number, or one for each of the means")
        return list(given) if np.ndim(given) else [given] * len(self.means)


class Model(NamedTuple):
    groups: Groups
    df: float
    known: float | None
    """The standard deviation, if it does not come from the observations."""

    def estimates(self, values: Arrays) -> tuple[Any, Any]:
        """The means, and the standard deviation of one observation."""
        xp, means = namespace(values[0]), stacked(lambda x: x.mean(), values)
        if self.known is not None:
            return means, self.known
        if self.groups.blocked:
            residuals = xp.stack(values) - means[:, None]
            squares = ((residuals - residuals.mean(0)[None]) ** 2).sum()
        else:
            squares = stacked(lambda x: ((x - x.mean()) ** 2).sum(), values).sum()
        return means, xp.sqrt(squares / self.df)

    @property
    def details(self) -> dict[str, Any]:
        if self.df == math.inf:
            return {"sigma": self.known}
        return {"s": self.estimates(self.groups.values)[1], "df": self.df}

    @property
    def assumptions(self) -> str:
        variance = "the given variance" if self.df == math.inf else "one variance"
        blocks = ", and block effects that add to the groups' means" * self.groups.blocked
        return f"This assumes independent normal errors with {variance}{blocks}."


def fit(groups: Groups, sigma: float | None) -> Model:
    if sigma is not None:
        return Model(groups, math.inf, number("sigma", sigma, positive=True))
    df = int(groups.sizes.sum() - groups.k - (groups.sizes[0] - 1) * groups.blocked)
    if df < 1:
        raise ValueError(
            "sigma is needed: with one value of each group, nothing estimates the variance"
        )
    model = Model(groups, df, None)
    if not model.details["s"]:
        groups.notes.append(
            "The values do not vary within groups, so the normal model is doubtful."
        )
    elif not groups.blocked and groups.sizes.min() >= 5:
        spreads = stacked(lambda x: x.std(ddof=1), groups.values)
        # Wider than normal samples of this size differ by chance, even in many groups.
        allowed = 2 * math.exp(2 * math.sqrt((1 + math.log(groups.k)) / (groups.sizes.min() - 1)))
        if spreads.max() > allowed * spreads.min():
            groups.notes.append(
                f"The groups' standard deviations run from {spreads.min():.3g} to "
                f"{spreads.max():.3g}, so one variance is doubtful; the rinott rule does not "
                "assume it."
            )
    return model


def model_of(
    data: Any, sigma: float | None, group: Any, value: Any, smaller_is_better: bool, *blocks: Any
) -> Model:
    """``blocks`` are `prepare`'s further arguments."""
    if not isinstance(data, Summary):
        return fit(prepare(data, group, value, smaller_is_better, *blocks), sigma)
    means = {label: [number("means", mean)] for label, mean in data.means.items()}
    groups = prepare(means, None, None, smaller_is_better)
    groups.sizes = np.array([whole("sizes", n, 1, MAX_N) for n in data._for_each("sizes")])
    if sigma is not None:
        return fit(groups, sigma)
    sds = np.array([number("sds", x) for x in data._for_each("sds")])
    weights = groups.sizes - 1 if groups.sizes.max() > 1 else groups.sizes
    df = int((groups.sizes - 1).sum()) if data.df is None else data.df
    if sds.min() < 0 or not df >= 1:
        raise ValueError("sds must not be negative, and need sizes above 1 or a df")
    return Model(groups, df, math.sqrt(np.average(sds**2, weights=weights)))
