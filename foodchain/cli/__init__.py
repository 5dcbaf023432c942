"""The `foodchain` command. Read `command` first.

command  reads the arguments, runs one subcommand, and writes its files safely
proving  what `prove` and `check` do
report   the results of `analyse`, as text, as JSON and as a figure
"""

from foodchain.cli.command import main

__all__ = ["main"]
