"""The convolution of rates with displacement models, and the numbers that are read off it."""
