"""Write ``docs/reference.md`` from the signatures and docstrings of the public names.

Run ``python scripts/write_reference.py``. A test fails if the page is out of date.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import ranksel

TARGET = Path(__file__).parents[1] / "docs" / "reference.md"
INTRODUCTION = """\
# Reference

Every public name. `help(function)` in Python gives its formula, the meaning and range of each
argument, and an example; so does `ranksel table FUNCTION --help`, without the example.
`scripts/write_reference.py` writes this page.
"""


def public(module):
    return {name: getattr(module, name) for name in module.__all__}


def call(name, function):
    parameters = inspect.signature(function).parameters.values()
    return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters])}"


def fields(kind):
    names = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
    return ", ".join(f"`{name}`" for name in names if not name.startswith("_"))


def cell(text):
    return " ".join(text.replace("``", "`").replace("|", r"\|").split())


def section(title, members):
    functions, classes = [], []
    for name, member in members.items():
        doc = inspect.getdoc(member)
        summary = cell(doc.partition("\n")[0])
        if inspect.isclass(member):
            classes.append(f"| `{name}` | {summary} | {fields(member)} |")
        elif inspect.isfunction(member):
            source = cell("".join(re.findall(r"(?s)Source: (.*?)\.\n\n", doc)))
            functions.append(f"| `{call(name, member)}` | {summary} | {source} |")
    lines = [
        f"## `{title}`",
        "",
        "| Function | Gives | Source |",
        "| --- | --- | --- |",
        *functions,
    ]
    if classes:
        lines += ["", "| Class | Is | Fields |", "| --- | --- | --- |", *classes]
    return "\n".join(lines) + "\n"


def page():
    top = public(ranksel)
    modules = [section(x.__name__, public(x)) for x in top.values() if inspect.ismodule(x)]
    return "\n".join([INTRODUCTION, section("ranksel", top), *modules])


if __name__ == "__main__":
    TARGET.write_text(page())
