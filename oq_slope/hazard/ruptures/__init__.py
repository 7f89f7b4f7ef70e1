"""Hazard as ruptures with lognormal ground motions, which is what the ruptures method and the rates file give."""
