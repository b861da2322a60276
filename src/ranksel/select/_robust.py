"""Rules on Hodges-Lehmann estimates of the centres of symmetric laws."""

import math
import statistics
from typing import Any

import numpy as np

from ranksel import means as designs
from ranksel import ranks
from ranksel._distributions.quantile_functions import quantile_function
from ranksel.ranks._large_samples import LEAST_EFFICIENCY
from ranksel.ranks._scores import Scores
from ranksel.select import _ranking
from ranksel.select._groups import Constant, chance, note_tie_at_the_edge, prepare
from ranksel.select._normal import fit
from ranksel.select._options import number, one_of, whole
from ranksel.select._selection import Selection
from ranksel.select._verdicts import (
    Arrays,
    Rule,
    Verdict,
    against,
    finds_the_best,
    location_of,
    stacked,
    top,
)

_GOALS = ("best", "ordered", "good", "eliminate")


def _half_normal(u: Any) -> Any:
    return -np.vectorize(statistics.NormalDist().inv_cdf)((1 - u) / 2)


def hodges_lehmann(
    data: Any,
    p_star: float = 0.95,
    *,
    goal: str = "best",
    t: int = 1,
    delta: float | None = None,
    sigma: float | None = None,
    scores: str = "ranks",
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """Choose by robust estimates of location, with a guarantee for large samples.

    The ``goal`` is the t "best", those "ordered", one that is "good", or to "eliminate" all that
    are more than ``delta`` behind the t-th best. The estimates use Wilcoxon's "ranks" or "normal"
    ``scores``. The constant d_1 is the lead that samples of this size can detect, at the estimates'
    least efficiency. Without ``sigma`` it uses the pooled standard deviation.

    Domain: two or more groups of any sizes, of which the guarantee uses the least; "eliminate"
    needs ``delta``.

    Source: Ghosh (1973) and Gupta and Huang (1974), as Gupta and McDonald (1980) report them.

    >>> hodges_lehmann({"A": [9, 10, 11, 10, 9], "B": [12, 13, 11, 12, -30]}).selected
    ['B']
    """
    goal, scores = one_of("goal", goal, _GOALS), one_of("scores", scores, LEAST_EFFICIENCY)
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    ordered, eliminate, n = goal == "ordered", goal == "eliminate", int(groups.sizes.min())
    t = whole("t", t, 1, 1 if goal == "good" else groups.k - 1 + ordered)
    if eliminate or delta is not None:
        delta = number("delta", delta, positive=True)
    model, law = (
        fit(groups, sigma),
        None if scores == "ranks" else quantile_function("scores", _half_normal),
    )
    reach = designs.best_constant(groups.k, p_star, t=t, ordered=ordered) / math.sqrt(
        LEAST_EFFICIENCY[scores] * n
    )

    def decide(values: Arrays) -> Verdict:
        verdict = top(stacked(lambda x: _ranking.hodges_lehmann(x, Scores(len(x), law)), values), t)
        if not eliminate:
            return verdict
        return against(
            verdict.statistic, verdict.cutoff - delta + reach * model.estimates(values)[1]
        )

    def is_correct(verdict: Verdict, truth: Any) -> Any:
        if goal in ("best", "ordered"):
            return finds_the_best(t, ordered)(verdict, truth)
        return ~(verdict.kept & (truth <= np.sort(truth)[-t] - (delta or lead) * (1 - 1e-12))).any()

    s, verdict = model.estimates(groups.values)[1], decide(groups.values)
    lead = reach * s
    if short := bool(delta and lead >= delta):
        enough = ranks.hodges_lehmann_sample_size(
            groups.k, p_star, delta, sigma=s, t=t, ordered=ordered, scores=scores
        )
        groups.notes.append(
            f"The sample is too small for delta = {delta:g}: that takes {enough:,} observations "
            "of each group."
        )
    if not eliminate:
        note_tie_at_the_edge(groups, verdict)
    best = f"{groups.best} true centre" if t == 1 else f"{t} {groups.best} true centres"
    claim = {
        "best": f"the selection has the {best}, if the lead over the rest is {lead:.4g} or more",
        "ordered": f"the selection has the {best} in order, if each leads the next by {lead:.4g} "
        "or more",
        "good": f"the selected group's true centre is within {lead:.4g} of the {groups.best}",
        "eliminate": f"no selected group is more than {delta or 0:g} behind the "
        f"{'last of the ' * (t > 1)}{best}",
    }[goal]
    return groups.report(
        "hodges-lehmann",
        Rule(decide, is_correct, location_of),
        verdict,
        "estimate",
        Constant("d_1", lead, "normal"),
        f"{'Once the sample is large enough, with' if short and eliminate else 'With'} "
        f"probability about {chance(p_star)} or more, {claim}. This is a large-sample "
        "(asymptotic) guarantee. It assumes independent observations from symmetric laws that "
        "differ only in their centres.",
        details=model.details,
        decided=not (short and eliminate),
    )
