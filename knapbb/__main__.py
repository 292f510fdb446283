"""Runs the command as ``python -m knapbb``."""

from knapbb.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
