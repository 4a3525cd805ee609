"""`python -m fishrisk` is the `fishrisk` command."""

from fishrisk.runs.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
