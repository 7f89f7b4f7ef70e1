"""Rates of ground motion from a classical calculation: integrated over its ruptures, or as the engine stored them."""
