"""`python -m ffjax` is the `ffjax` command."""

from ffjax.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
