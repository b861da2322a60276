"""``ranksel table``: any procedure over a grid. Its options are read from the procedure itself."""

import argparse
import contextlib
import difflib
import inspect
import itertools
import math
import pkgutil
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any

import ranksel
from ranksel._cli import cache, formats, pictures, values
from ranksel._cli.parser import Parser, attach_negatives, flag
from ranksel._contract import host
from ranksel._contract.domain import Choice
from ranksel._contract.kernel import Procedure
from ranksel._contract.procedure import procedure_of
from ranksel._grid import Grid, grid
from ranksel._grid.pivot import pivot

_LINES_PER_WRITE = 1024


def procedures() -> dict[str, tuple[Callable[..., Any], Procedure]]:
    """Every public procedure that fits in a table, by its name on the command line."""
    return {
        f"{module.name}.{name}": (function, described)
        for module in pkgutil.iter_modules(ranksel.__path__)
        if not module.name.startswith("_")
        for name, function in vars(import_module(f"ranksel.{module.name}")).items()
        if (described := procedure_of(function))
        and function.__module__.startswith(f"ranksel.{module.name}")
        and not name.startswith("_")
        and not described.vector_result
        and all(number.axes < 2 for number in described.numbers.values())
    }


def run(arguments: Sequence[str]) -> None:
    known = procedures()
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_overview(known))
        return
    name = arguments[0]
    if name not in known:
        close = [other for other in known if other.endswith(f".{name}")]
        close = close or difflib.get_close_matches(name, known, 2)
        hint = f"try {' or '.join(close)}, or " if close else ""
        raise ValueError(
            f"{name!r} is not a function; {hint}see the list in 'ranksel table --help'"
        )
    function, described = known[name]
    options = _parser(name, described).parse_args(attach_negatives(arguments[1:]))
    given = _read_arguments(described, options)
    if options.plot:
        pictures.check(options.plot)
    if options.cache:
        cache.enable()
    with (
        _progress(options.progress, math.prod(map(len, given.values())), "cell") as advance,
        host.reporting_to(advance),
    ):
        solved = _solve(function, given)
    if options.plot:
        pictures.save(solved.plot(), options.plot)
    _write(solved, given, options)


def _overview(known: dict[str, tuple[Callable[..., Any], Procedure]]) -> str:
    lines = [
        "usage: ranksel table FUNCTION [options]",
        "",
        "Print a function over a grid of values.",
    ]
    lines += ["'ranksel table FUNCTION --help' explains it and its options.", "", "functions:"]
    for name, (function, _) in known.items():
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        lines += [f"  {name}", textwrap.indent(textwrap.fill(summary, 94), " " * 6)]
    return "\n".join([*lines, "", values.SYNTAX])


def _parser(name: str, described: Procedure) -> Parser:
    about = (inspect.getdoc(described.formula) or "").partition(">>>")[0]
    family = inspect.getdoc(import_module(f"ranksel.{name.partition('.')[0]}")) or ""
    parser = Parser(
        prog=f"ranksel table {name}",
        description=re.sub("`+", "", f"{about.strip()}\n\n{family}"),
        epilog=values.SYNTAX,
    )
    group = parser.add_argument_group("arguments")
    for argument, parameter in inspect.signature(described.formula).parameters.items():
        kind = described.numbers.get(argument) or described.choices[argument]
        required = parameter.default is parameter.empty
        usual = getattr(kind, "same_as", None) or parameter.default
        default = "" if required or usual is None else f" (default: {usual})"
        listed = "a list, each " if getattr(kind, "axes", 0) else ""
        group.add_argument(
            flag(argument),
            required=required,
            action="append",
            metavar="VALUES",
            help=f"{kind.meaning}; {listed}{kind.allowed}{default}".replace("%", "%%"),
            **({"nargs": "?", "const": "true"} if parameter.default is False else {}),
        )
    group = parser.add_argument_group("output")
    group.add_argument(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="a table for the eye (the default), or a row per cell at full precision",
    )
    group.add_argument(
        "--digits",
        type=int,
        choices=range(13),
        default=6,
        metavar="N",
        help="decimals in the table (default: 6)",
    )
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar on stderr (default: on a terminal, once a grid proves long)",
    )
    group.add_argument("--plot", metavar="FILE", help=pictures.HELP)
    group.add_argument(
        "--no-cache",
        dest="cache",
        action="store_false",
        help="neither read nor store compiled programs",
    )
    return parser


def _choices(name: str, choice: Choice, text: str) -> list[Any]:
    spellings = {str(option).lower(): option for option in choice.options}
    try:
        return [spellings[item.strip().lower()] for item in text.split(",")]
    except KeyError:
        raise ValueError(f"{flag(name)} must be {choice.allowed}; got {text!r}") from None


def _read_arguments(described: Procedure, options: argparse.Namespace) -> dict[str, Any]:
    """The values of each argument that was given, in the order of the function's signature."""
    names = inspect.signature(described.formula).parameters
    texts = {name: ",".join(getattr(options, name)) for name in names if getattr(options, name)}
    runs = {
        name: values.parse(flag(name), texts[name]) for name in texts if name in described.numbers
    }
    sizes = {name: sum(run.length for run in items) for name, items in runs.items()}
    vectors = [name for name in runs if described.numbers[name].axes]
    for group in ([name for name in runs if name not in vectors], *([name] for name in vectors)):
        host.check_size(
            [sizes[name] for name in group], [flag(name) for name in group if sizes[name] > 1]
        )
    given = {
        name: values.expand(runs[name])
        if name in runs
        else _choices(name, described.choices[name], text)
        for name, text in texts.items()
    }
    return given | {name: [given[name]] for name in vectors}  # a vector is one value


def _solve(function: Callable[..., Any], given: dict[str, Any]) -> Grid:
    try:
        return grid(
            function, **{name: axis if len(axis) > 1 else axis[0] for name, axis in given.items()}
        )
    except ValueError as error:
        culprit = re.split(r"\W", str(error))[0]
        raise ValueError(f"{flag(culprit)}: {error}" if culprit in given else error) from None


@contextlib.contextmanager
def _progress(wanted: bool | None, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    if not (sys.stderr.isatty() and total > 1000 if wanted is None else wanted):
        yield lambda done: None
        return
    from tqdm import tqdm

    delay = 0 if wanted else 0.5
    with tqdm(total=total, unit=unit, unit_scale=True, delay=delay, leave=bool(wanted)) as bar:
        yield bar.update


def _write(solved: Grid, given: dict[str, Any], options: argparse.Namespace) -> None:
    if options.format == "table":
        width = shutil.get_terminal_size((100, 24)).columns
        lines = pivot(solved.axes, solved.fixed, solved.results, digits=options.digits, width=width)
    else:
        asked = {
            f"{name}_asked" if name in solved.results else name: x for name, x in given.items()
        }
        write = formats.csv_lines if options.format == "csv" else formats.json_lines
        lines = write(asked, solved.results)
    # Rows take longer to write than to solve. A bar among them on one screen would garble both.
    shown = options.progress if options.format != "table" and not sys.stdout.isatty() else False
    with _progress(shown, math.prod(solved.shape), "row") as advance:
        while batch := list(itertools.islice(lines, _LINES_PER_WRITE)):
            sys.stdout.write("\n".join(batch) + "\n")
            advance(len(batch))
