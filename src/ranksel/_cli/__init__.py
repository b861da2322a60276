"""The ``ranksel`` command. JAX is imported only once a command needs it."""

import os
import sys
from collections.abc import Sequence

import ranksel
from ranksel._cli.parser import Parser


def _parser() -> Parser:
    parser = Parser(
        prog="ranksel",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="Design constants for statistical ranking and selection.",
        epilog="example:\n  ranksel table means.subset_constant --k 2:10 --p-star 0.9,0.95,0.99",
    )
    parser.add_argument("--version", action="version", version=f"ranksel {ranksel.__version__}")
    parser.add_argument(
        "command",
        metavar="COMMAND",
        choices=["table"],
        help="table: print a function over a grid of values; 'ranksel table' lists the functions",
    )
    return parser


def _run(arguments: Sequence[str]) -> None:
    _parser().parse_args(arguments[:1] or ["--help"])
    from ranksel._cli import table

    table.run(arguments[1:])
    sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0, or 2 for bad input."""
    try:
        _run(sys.argv[1:] if arguments is None else arguments)
    except ValueError as error:
        print(f"ranksel: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("ranksel: out of memory; split the grid", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        # Python flushes again on exit, and would then print a traceback of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # the reader, such as head, has had enough
            return 141
        print(f"ranksel: {error}", file=sys.stderr)
        return 1
    return 0
