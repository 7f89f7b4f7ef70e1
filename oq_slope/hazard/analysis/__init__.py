"""The analysis of each kind of result, which turns the sums at a site into rows of the result tables."""
