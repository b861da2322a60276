"""`allocate` against SciPy's optimisers, on the PCS and Dunnett's constant by dense panels."""

import math

import normal_reference
import numpy as np
from harness import TIE, by_choice, chance, real, sweep, whole
from reference import root_error
from sampling import log_uniform, populations
from scipy import optimize

from ranksel import allocate


def problems(rng, size):
    """Means, standard deviations and costs of three alternatives."""
    spreads = np.exp(rng.choice([0.3, 1.5], (size, 1)) * rng.uniform(-1, 1, (2, size, 3)))
    return rng.normal(size=(size, 3)), *spreads


def pcs(means, sigmas, n):
    return normal_reference.best_t_pcs(means, sigmas / np.sqrt(n), 1)


def descend(loss, condition, start):
    """The sizes, each at least 1, at which SLSQP settles. They must make ``condition`` >= 0."""
    found = optimize.minimize(
        lambda x: loss(np.exp(x)),
        np.log(start),
        method="SLSQP",
        bounds=[(0, 25)] * len(start),
        constraints={"type": "ineq", "fun": lambda x: condition(np.exp(x))},
        tol=1e-12,
    )
    return np.exp(found.x)


@sweep(
    2000,
    chance("allocate.replications, k = 3, its PCS"),
    real("allocate.replications, PCS that SLSQP adds"),
    whole("allocate.replications, converged within budget"),
)
def replications(rng, size):
    def error(found, means, sigmas, costs, budget):
        found = allocate.Allocation(*found)
        best = descend(
            lambda n: -pcs(means, sigmas, n),
            lambda n: 1 - n @ costs / budget,
            np.full(3, budget / costs.sum()),
        )
        best *= min(1, budget / (best @ costs))
        true = np.array([pcs(means, sigmas, n) for n in (found.n, found.continuous, best)])
        return (
            abs(true[:2] - [found.pcs, found.continuous_pcs]).max(),
            max(true[2] - true[1], 0),
            not (found.converged and found.n @ costs <= budget * (1 + 1e-15)),
        )

    means, sigmas, costs = problems(rng, size)
    budget = costs.sum(1) * log_uniform(rng, 2, 1e6, size)
    means *= np.sqrt(costs.sum(1) / budget)[:, None] * log_uniform(rng, 0.3, 10, size)[:, None]
    return (
        lambda means, sigmas, costs, budget: allocate.replications(
            means, sigmas, budget, costs=costs
        ),
        (means, sigmas, costs, budget),
        error,
    )


@sweep(
    2000,
    real("allocate.cheapest, k = 3, share of the cost that SLSQP saves"),
    whole("allocate.cheapest, converged and meets p_star"),
)
def cheapest(rng, size):
    def error(found, means, sigmas, costs, p):
        found = allocate.Allocation(*found)
        cost = found.continuous @ costs

        def surplus(n):
            return math.log((1 - p) / max(1 - pcs(means, sigmas, n), 1e-17))

        best = descend(lambda n: n @ costs / cost, surplus, np.full(3, found.n.max()))
        best *= 1 + 10 * max(-surplus(best), 0)
        reached = [pcs(means, sigmas, n) for n in (found.n, found.continuous)]
        return (
            max(1 - best @ costs / cost, 0) * (surplus(best) >= 0),
            not (found.converged and reached[0] >= p - TIE and reached[1] >= p - 1e-10),
        )

    _, sigmas, costs = problems(rng, size)
    gaps = log_uniform(rng, 0.01, 1, size)[:, None] * rng.uniform(1, 4, (size, 3)) * [0, 1, 1]
    return (
        lambda means, sigmas, costs, p: allocate.cheapest(means, sigmas, p, costs=costs),
        (-rng.permuted(gaps, axis=1), sigmas, costs, 1 - log_uniform(rng, 1e-5, 0.4, size)),
        error,
    )


@sweep(
    2000,
    real("allocate.control_split, its constant"),
    real("allocate.control_split, share of the allowance that a ratio 0.1% away saves"),
)
def control_split(rng, size):
    def error(found, k, budget, p, cost, two_sided):
        def tails(x, ratio):
            return normal_reference.max_tails(x, 1 / ratio, k, math.inf, two_sided)

        def allowance(ratio):
            d = optimize.brentq(lambda x: math.log(tails(x, ratio)[1] / (1 - p)), 0.5, 8.5)
            return d * math.sqrt((k + cost * ratio) * (1 + 1 / ratio))

        n, control_n, margin, ratio = found
        own = margin / math.sqrt(1 / n + 1 / control_n)
        here, *beside = (allowance(ratio * step) for step in (1, 0.999, 1.001))
        overspent = k * n + cost * control_n > budget * (1 + 1e-12)
        return (
            math.inf if overspent else root_error(lambda x: tails(x, control_n / n), own, p),
            max(1 - min(beside) / here, 0),
        )

    def solve(k, budget, p, cost, two_sided):
        return allocate.control_split(k, budget, p, control_cost=cost, two_sided=two_sided)

    k, cost = populations(rng, size, 1), log_uniform(rng, 1e-3, 1e3, size)
    budget = np.clip((k + cost) * log_uniform(rng, 1, 1e6, size), 2, 1e9)
    columns = k, budget, 1 - log_uniform(rng, 1e-9, 0.25, size), cost, rng.random(size) < 0.5
    return by_choice(solve), columns, error
