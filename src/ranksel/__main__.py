"""``python -m ranksel``."""

from ranksel._cli import command

command()
