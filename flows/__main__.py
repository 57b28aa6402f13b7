"""`python -m flows` is the `arbo` command."""

from flows.cli import main

main()
