"""`python -m ffjax` is the `ffjax` command."""

from ffjax.cli import command

if __name__ == "__main__":
    command()
