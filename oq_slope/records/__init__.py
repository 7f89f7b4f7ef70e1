"""Sliding-block analysis of ground-motion records."""
