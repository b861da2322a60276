"""Selecting the population of least bias, or else the control (Lee and Lee 1982).

The best normal population is the one whose mean is nearest 0. The rule chooses the smallest
``|mean_i|`` if that is below ``|mean_0| - d * s / sqrt(n)``, and otherwise the control. It keeps
two promises: p0, to stay with a control that no population beats; and p1, to find a population
that beats the control and all others by ``delta_star``. If the variance is unknown, a first stage
of n0 observations from each population estimates it, and sets the size of a second.
"""

from ranksel.folded._rule import (
    Constants,
    Probabilities,
    constants,
    continuous_sample_size,
    pcs,
    pcs_at,
    sample_size,
)
from ranksel.folded._two_stage import (
    FirstStage,
    SecondStage,
    expected_size,
    minimax_first_stage,
    prior_first_stage,
    second_stage,
)

__all__ = [
    "Constants",
    "FirstStage",
    "Probabilities",
    "SecondStage",
    "constants",
    "continuous_sample_size",
    "expected_size",
    "minimax_first_stage",
    "pcs",
    "pcs_at",
    "prior_first_stage",
    "sample_size",
    "second_stage",
]
