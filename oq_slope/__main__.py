"""Lets `python -m oq_slope` stand for the `oq-slope` command."""

from oq_slope.cli import main

if __name__ == "__main__":
    main()
