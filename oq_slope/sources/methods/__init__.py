"""The sources of hazard, each of which implements a method that `--method` can name."""
