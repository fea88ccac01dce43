"""`python -m nonnocere`."""

from nonnocere.cli import main

main(prog_name="nonnocere")
