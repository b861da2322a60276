"""The data as a rule takes them, and the report that it makes of them."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ranksel._tables.frames import to_sample
from ranksel._tables.table import find, listed
from ranksel.select._selection import Selection
from ranksel.select._verdicts import Rule, Verdict


class Constant(NamedTuple):
    name: str
    value: Any
    method: str = "quadrature"


@dataclass
class Groups:
    labels: tuple[Any, ...]
    values: list[Any]
    sizes: Any
    sign: int
    blocked: bool = False
    notes: list[str] = field(default_factory=list)
    listener: Callable[[Any], None] | None = None

    @property
    def k(self) -> int:
        return len(self.labels)

    @functools.cached_property
    def equal(self) -> bool:
        return bool(np.ptp(self.sizes) == 0)

    @property
    def best(self) -> str:
        return "largest" if self.sign > 0 else "smallest"

    def common_size(self, rule: str) -> int:
        if not self.equal:
            few, many = self.sizes.argmin(), self.sizes.argmax()
            raise ValueError(
                f"{rule} needs groups of one size, but {self.labels[few]!r} has {self.sizes[few]} "
                f"values and {self.labels[many]!r} has {self.sizes[many]}. "
                + "".join(note + " " for note in self.notes if "missing" in note)
                + "The rules means, ranks, control-means and control-ranks take any sizes"
            )
        return int(self.sizes[0])

    def control(self, label: Any) -> int:
        if label is None:
            raise ValueError(f"control must name one of the groups: {listed(self.labels)}")
        return find(label, self.labels, "group")

    def report(
        self,
        name: str,
        rule: Rule,
        verdict: Verdict,
        statistic: str,
        constant: Constant,
        guarantee: str,
        *,
        sign: int | None = None,
        columns: Mapping[str, Any] | None = None,
        details: Mapping[str, Any] | None = None,
        decided: bool = True,
    ) -> Selection:
        """``sign`` turns the verdict's figures into those shown, if the data's own does not."""
        if self.listener:
            self.listener((rule, self.sign))
        order, sign = np.argsort(-verdict.statistic, kind="stable"), sign or self.sign
        labels = [self.labels[i] for i in order]

        def by_label(values: Any) -> dict[Any, Any]:
            return dict(
                zip(labels, np.broadcast_to(values, order.shape)[order].tolist(), strict=True)
            )

        return Selection(
            rule=name,
            selected=[self.labels[i] for i in order if decided and verdict.kept[i]],
            statistic=statistic,
            statistics=by_label(sign * verdict.statistic + 0.0),
            cutoffs=by_label(sign * verdict.cutoff + 0.0 if decided else math.nan),
            sizes=by_label(self.sizes),
            constant=None if constant.value is None else np.asarray(constant.value).item(),
            constant_name=constant.name,
            method=str(constant.method),
            guarantee=guarantee,
            decided=decided,
            columns={title: by_label(values) for title, values in (columns or {}).items()},
            details={title: np.asarray(value).item() for title, value in (details or {}).items()},
            notes=self.notes,
        )


def _complete_blocks(sample: Any, drop: bool, notes: list[str]) -> list[Any]:
    if sample.rows is None:
        raise ValueError(
            "blocks need one value of each group in each: name the column of blocks, or give "
            "groups of one length"
        )
    table = np.array(sample.values)
    gaps = np.isnan(table)
    partial = gaps.any(0) & ~gaps.all(0)
    if partial.any() and not drop:
        block = int(partial.argmax())
        raise ValueError(
            f"group {sample.labels[gaps[:, block].argmax()]!r} is missing from block "
            f"{sample.rows[block]!r}, and blocks must be complete; --drop-incomplete leaves out "
            f"the {partial.sum():,} of {partial.size:,} that are not"
        )
    if gaps.any():
        notes.append(
            f"Left out {gaps.any(0).sum():,} of {partial.size:,} blocks for missing values."
        )
    return list(table[:, ~gaps.any(0)])


def prepare(
    data: Any,
    group: Any,
    value: Any,
    smaller_is_better: bool,
    block: Any = None,
    blocked: bool | None = False,
    drop_incomplete: bool = False,
    *,
    least: int = 2,
) -> Groups:
    """``blocked`` is None for a rule that uses blocks if they were named."""
    sample = to_sample(data, group, value, block)
    if len(sample.labels) < least:
        raise ValueError(
            f"{least} groups or more are needed; found {listed(sample.labels) or 'none'}"
        )
    notes = list(sample.notes)
    blocked = sample.blocked if blocked is None else blocked
    if blocked:
        values = _complete_blocks(sample, drop_incomplete, notes)
    else:
        values = [x[~np.isnan(x)] for x in sample.values]
        lost = [
            (label, x.size - y.size)
            for label, x, y in zip(sample.labels, sample.values, values, strict=True)
            if x.size > y.size
        ]
        if lost:
            total, where = (
                sum(count for _, count in lost),
                ", ".join(f"{count} of {label!r}" for label, count in lost[:8]),
            )
            notes.append(
                f"Dropped {total:,} missing value{'s' * (total > 1)}: "
                f"{where}{', ...' * (len(lost) > 8)}."
            )
    sizes = np.array([x.size for x in values])
    if not sizes.all():
        raise ValueError(f"group {sample.labels[sizes.argmin()]!r} has no values")
    if np.median(sizes) >= 4 and (
        lone := [x for x, n in zip(sample.labels, sizes, strict=True) if n == 1]
    ):
        notes.append(f"Only one value has the label {listed(lone)}; check its spelling.")
    sign = -1 if smaller_is_better else 1
    return Groups(
        sample.labels, [sign * x for x in values], sizes, sign, blocked, notes, sample._listener
    )


def note_tie_at_the_edge(groups: Groups, verdict: Verdict) -> None:
    tied = np.flatnonzero(verdict.statistic == verdict.cutoff)
    if not verdict.kept[tied].all():
        names = listed([groups.labels[i] for i in tied])
        groups.notes.append(f"{names} tie at the cut-off; their order in the data decided.")


def note_too_small(groups: Groups, p_star: float, enough: int | None) -> None:
    unit = "blocks" if groups.blocked else "observations of each group"
    groups.notes.append(
        f"The sample is too small to exclude any group at P* = {p_star:.10g}, whatever the values: "
        + (f"that takes at least {enough:,} {unit}." if enough else "lower P*.")
    )


def chance(p: Any) -> str:
    """A probability for a sentence. It is never rounded up."""
    p = float(p)
    digits = 4 if p < 0.9999 else 10
    return f"{math.floor(p * 10**digits + 1e-6) / 10**digits:.10g}"
