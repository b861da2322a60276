"""Every rule, by its name on the command line."""

from collections.abc import Callable

from ranksel.select._control_quantile import control_quantile
from ranksel.select._life import gamma_scale, guaranteed_life
from ranksel.select._means import best_mean, control_means, means
from ranksel.select._pairs import control_ranks, pairwise_ranks
from ranksel.select._quantiles import best_quantile, quantile
from ranksel.select._ranks import ranks, wins
from ranksel.select._robust import hodges_lehmann
from ranksel.select._selection import Selection
from ranksel.select._two_stages import bias, rinott

_ALL: list[Callable[..., Selection]] = [
    *(means, best_mean, rinott, best_quantile, quantile),
    *(control_quantile, control_ranks, control_means, bias),
    *(ranks, pairwise_ranks, wins, hodges_lehmann, guaranteed_life, gamma_scale),
]
RULES = {function.__name__.replace("_", "-"): function for function in _ALL}
