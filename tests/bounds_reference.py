"""The bounds of Gupta, Liao, Qiu and Wang (1994) by brute force, without ranksel."""

import itertools
import math

import numpy as np
from reference import panels
from scipy import optimize, special, stats

FAR = 90.0


class Errors:
    """A SciPy law, with panels that break wherever a shifted copy of it has a kink."""

    def __init__(self, law, kinks=(), cdf=None, step=0.5):
        self.cdf, self.pdf, self.kinks = cdf or law.cdf, law.pdf, np.array(kinks, float)
        self.ends = law.ppf(1e-20), law.isf(1e-20)
        self.grid = np.linspace(*self.ends, math.ceil(np.ptp(self.ends) / step))
        self.fixed = self.rule([])

    def rule(self, marks):
        y, weights = panels(np.clip(np.r_[self.grid, self.kinks, marks], *self.ends))
        return y, weights * self.pdf(y)

    def ahead(self, gaps, counts=1):
        """E[product of F(Y + gap)^count]."""
        y, weights = (
            self.rule(np.subtract.outer(self.kinks, gaps).ravel())
            if self.kinks.size
            else self.fixed
        )
        with np.errstate(over="ignore"):
            return (self.cdf(y + gaps[:, None]) ** np.reshape(counts, (-1, 1))).prod(0) @ weights

    def lead_exceeds(self, theta, z, df=math.inf):
        if df < math.inf:
            marks = abs(np.subtract.outer(theta, theta)).ravel() / z
            u, weights = panels(
                np.r_[0, np.geomspace(1e-3, 0.3, 5), np.arange(0.5, 9, 0.4), marks[marks < 9]]
            )
            weights = weights * stats.chi.pdf(u, df, scale=df**-0.5)
            return sum(
                w * self.lead_exceeds(theta, z * x)
                for x, w in zip(u, weights, strict=True)
                if w > 1e-17
            )
        return sum(self.ahead(own - np.delete(theta, i) - z) for i, own in enumerate(theta))

    def pcs(self, k, delta):
        return self.ahead(np.cumsum(delta), np.r_[np.ones(len(delta) - 1), k - len(delta)])

    def on_the_edge(self, others, free, z, alpha):
        """The gaps with one more put in at ``free``, so that they are on the region's edge."""

        def excess(gap):
            return self.lead_exceeds(-np.cumsum(np.r_[0, np.insert(others, free, gap)]), z) - alpha

        if excess(0) < 0 < excess(FAR / 2):
            return np.insert(others, free, optimize.brentq(excess, 0, FAR / 2, xtol=1e-13))
        return None

    def edge(self, q, z, alpha, values):
        """Points all over the edge of the region of order q: each gap in turn is solved for."""
        found = [
            self.on_the_edge(np.array(others, float), free, z, alpha)
            for free in range(q)
            for others in itertools.product(values, repeat=q - 1)
        ]
        return [delta for delta in found if delta is not None]


NAMED = {
    "normal": Errors(stats.norm(), cdf=special.ndtr, step=0.7),
    "logistic": Errors(stats.logistic(), cdf=special.expit, step=2),
    "laplace": Errors(stats.laplace(), [0], lambda x: 0.5 - np.sign(x) * np.expm1(-abs(x)) / 2, 2),
    "gumbel": Errors(stats.gumbel_r(), cdf=lambda x: np.exp(-np.exp(-x)), step=1),
}
