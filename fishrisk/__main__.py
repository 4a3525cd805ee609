"""`python -m fishrisk` is the `fishrisk` command."""

from fishrisk.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
