"""Rules for lifetimes from gamma laws with a known shape."""

from typing import Any

import numpy as np

from ranksel import life
from ranksel.select._groups import Constant, chance, prepare
from ranksel.select._options import number
from ranksel.select._selection import Selection
from ranksel.select._verdicts import (
    Arrays,
    Rule,
    Verdict,
    against,
    holds_the_best,
    mean_of,
    stacked,
)


def guaranteed_life(
    data: Any,
    p_star: float = 0.95,
    *,
    shape: float = 1,
    scale: float | None = None,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The subset that holds the group with the longest guaranteed life.

    A lifetime is a guaranteed life plus a gamma variable. A group is kept if its minimum is within
    b of the largest minimum. The rule is exact for a known ``scale``. Without one, the scale is
    estimated from the variance within groups, and the guarantee is approximate.

    Domain: two or more groups of one size; ``shape`` from 0.1 to 1,000.

    Source: Gupta and McDonald (1972).

    >>> guaranteed_life({"A": [9, 10, 11], "B": [9.5, 13, 11], "C": [5, 6, 7]}, scale=1).selected
    ['B', 'A']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    n, shape, sign = groups.common_size("guaranteed-life"), number("shape", shape), groups.sign
    if scale is not None or n == 1:
        scale = number("scale", scale, positive=True)
    b = life.guaranteed_life_constant(groups.k, n, p_star, shape=shape, smaller_is_better=sign < 0)

    def unit(values: Arrays) -> Any:
        return scale or (stacked(lambda x: x.var(ddof=1), values).mean() / shape) ** 0.5

    def decide(values: Arrays) -> Verdict:
        least = sign * stacked(lambda x: (sign * x).min(), values)
        return against(least, least.max() - b * unit(values))

    return groups.report(
        "guaranteed-life",
        Rule(decide, holds_the_best, lambda law: float(law.support()[0])),
        decide(groups.values),
        "minimum",
        Constant("b", b * unit(groups.values)),
        f"With probability {'at least' if scale else 'about'} {chance(p_star)}, the selected "
        f"groups include the one with the {'longest' if sign > 0 else 'shortest'} guaranteed "
        "life. This assumes independent lifetimes, each that life plus a gamma variable of shape "
        f"{shape:g} and "
        + (
            "the given scale."
            if scale
            else "one scale, which was estimated; so it holds only for large samples."
        ),
        details={"scale": unit(groups.values)},
    )


def gamma_scale(
    data: Any,
    p_star: float = 0.95,
    *,
    shape: float = 1,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The subset that holds the gamma population with the largest scale, and so the largest mean.

    A group is kept if its mean is at least b times the largest; or, if smaller is better, if b
    times its mean is at most the smallest.

    Domain: two or more groups of one size, with no negative value; ``shape`` from 0.1 to 1,000.

    Source: Gupta (1963); Gupta and Sobel (1962).

    >>> gamma_scale({"A": [9, 30, 11], "B": [2, 53, 11], "C": [0.5, 2, 1]}).selected
    ['B', 'A']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    n, shape, sign = groups.common_size("gamma-scale"), number("shape", shape), groups.sign
    least = np.array([(sign * x).min() for x in groups.values])
    if least.min() < 0:
        raise ValueError(
            f"gamma-scale takes no negative values; group {groups.labels[least.argmin()]!r} has "
            f"{least.min():g}"
        )
    b = life.gamma_scale_constant(groups.k, n, p_star, shape=shape, smaller_is_better=sign < 0)

    def decide(values: Arrays) -> Verdict:
        mean = stacked(lambda x: x.mean(), values)
        return against(mean, mean.max() * b**sign)

    return groups.report(
        "gamma-scale",
        Rule(decide, holds_the_best, mean_of),
        decide(groups.values),
        "mean",
        Constant("b", b),
        f"With probability at least {chance(p_star)}, the selected groups include the one with the "
        f"{groups.best} true mean. This assumes independent gamma observations of shape {shape:g}.",
    )
