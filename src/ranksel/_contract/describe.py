"""A procedure's domain in words, for its docstring and its help on the command line."""

import inspect
import textwrap

from ranksel._contract.domain import Number, common_lengths
from ranksel._contract.kernel import Procedure


def argument(described: Procedure, name: str) -> str:
    """What an argument means, and which values it takes."""
    kind = described.numbers.get(name) or described.choices[name]
    if not isinstance(kind, Number):
        return f"{kind.meaning}; {kind.allowed}" if kind.options else kind.meaning
    least, most = common_lengths(described.numbers.values())
    holder = (
        "",
        f"a list of {least} to {most:,}, each ",
        f"a square matrix of {least} to {most:,} rows, each entry ",
    )[kind.axes]
    return f"{kind.meaning}; {holder}{kind.allowed}"


def docstring(described: Procedure) -> str:
    """The formula's own docstring, with its domain put in before its source."""
    lines = []
    for name in inspect.signature(described.formula).parameters:
        stand_in = getattr(described.numbers.get(name), "same_as", None)
        lines.append(
            f"{name}: {argument(described, name)}" + f"; by default {stand_in}" * bool(stand_in)
        )
    for rule in described.requirements:
        lines.append(("With {}={!r}, ".format(*rule.when) if rule.when else "") + rule.message)
    if described.counted_over:
        lines.append("No argument may be traced by JAX, since the function counts outcomes")
    domain = "\n".join(
        textwrap.fill(f"{line}.", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for line in lines
    )
    about, mark, rest = (inspect.getdoc(described.formula) or "").partition("Source:")
    return f"{about.rstrip()}\n\nDomain:\n{domain}\n\n{mark}{rest}".strip()
