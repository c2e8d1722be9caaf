"""`python -m eeggp` is the `eeggp` command."""

from eeggp.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
