"""How far float32 is from float64, on seeded cells from the domain that the docs state for it.

Run ``python benchmarks/float32.py [PART OF A NAME ...]``. Both precisions get the same float32
arguments. An error is relative to max(1, the value); for a count it is in whole units.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np

import ranksel

CELLS = 1024
RNG = np.random.default_rng(32)


def spread(low, high, *shape):
    return np.exp(RNG.uniform(np.log(low), np.log(high), (CELLS, *shape)))


def even(low, high, *shape):
    return RNG.uniform(low, high, (CELLS, *shape))


K, N, DF = spread(2, 1e4).round(), spread(9, 1e4).round(), spread(1, 1e4)
P, P1, LEVEL = 1 - spread(1e-3, 0.4), 1 - spread(1e-3, 0.4), RNG.choice([0.5, 0.25, 0.875], CELLS)
T, X, MEANS = np.minimum(spread(1, 10).round(), K - 1), even(0, 6), even(-3, 3, 5)
A, B = spread(0.1, 1e4), spread(0.1, 1e4)
ROOTS = RNG.normal(size=(CELLS, 3, 5))
CASES = [
    ("means.subset_constant", (K, P), {}),
    ("means.subset_constant", (K, P), {"df": DF}),
    ("means.subset_pcs", (K, X), {"df": DF}),
    ("means.best_constant", (K, P), {"t": T}),
    ("means.best_constant", (K, P), {"t": T, "ordered": True}),
    ("means.sample_size", (K, P, spread(0.1, 2)), {}),
    ("means.rinott_constant", (K, P, spread(2, 200)), {}),
    ("means.pcs", (MEANS, spread(0.1, 10, 5)), {}),
    ("means.keep_chances", (MEANS, X), {"df": DF}),
    ("mvn.max_quantile", (P, K), {"rho": even(0, 0.99), "df": DF, "two_sided": True}),
    ("mvn.dunnett_quantile", (P, spread(1, 100, 4), spread(1, 100)), {"df": DF}),
    ("mvn.range_quantile", (P, K), {"df": DF}),
    ("mvn.cdf", (even(-2, 3, 3), ROOTS @ ROOTS.mT), {}),
    ("bounds.pcs_bound", (K + 1, X + 2), {"confidence": P, "df": DF}),
    ("bounds.critical_lead", (K,), {"confidence": P}),
    ("folded.constants", (K, P, P1), {}),
    ("folded.constants", (K, P, P1), {"df": DF}),
    ("quantiles.pcs", (K, N, spread(0.01, 0.125)), {"quantile": LEVEL}),
    ("quantiles.sample_size", (K, P, spread(0.04, 0.125)), {"quantile": LEVEL}),
    ("quantiles.continuous_sample_size", (K, P, spread(0.04, 0.125)), {"quantile": LEVEL}),
    ("control.constant", (K, N, P), {"quantile": LEVEL}),
    ("control.continuous_constant", (K, N, P), {"quantile": LEVEL}),
    ("control.standard_constant", (K, N, P), {"quantile": LEVEL}),
    ("life.guaranteed_life_constant", (K, N, P), {}),
    ("life.gamma_scale_constant", (K, N, P), {"shape": spread(0.5, 10)}),
    ("special.betaincinv", (A, B, P), {}),
    ("special.t_quantile", (P, DF), {}),
    ("allocate.control_split", (K, 1e3 + 20 * K, np.maximum(P, 0.75)), {}),
]


def compare(name, arguments, options):
    module, _, function = name.partition(".")
    function = getattr(getattr(ranksel, module), function)

    def solve(convert):
        given = jax.tree.map(
            lambda x: convert(x.astype(np.float32)) if np.ndim(x) else x, (arguments, options)
        )
        return jax.tree.leaves(function(*given[0], **given[1]))

    failed, real, whole = 0, [], []
    for single, double in zip(solve(jnp.asarray), solve(np.float64), strict=True):
        single, count = np.asarray(single), double.dtype.kind == "i"
        bad = single < 0 if count else np.isnan(single)
        errors = abs(single - double)[~bad] / (1 if count else np.maximum(1, abs(double[~bad])))
        failed = max(failed, int(bad.sum()))
        (whole if count else real).append(errors)
    worst = f"{np.concatenate(real).max():.0e}" if real else ""
    off = f"{np.count_nonzero(whole[0])}, by at most {whole[0].max():.0f}" if whole else ""
    off = off.removesuffix(", by at most 0")
    print(f"| `{name}` | {', '.join(options)} | {worst} | {off} | {failed} |", flush=True)


if __name__ == "__main__":
    print("| Function | Also varied | Worst error | Counts that differ | Not converged |")
    print("| --- " * 5 + "|")
    for case in CASES:
        if any(part in case[0] for part in sys.argv[1:] or [""]):
            compare(*case)
