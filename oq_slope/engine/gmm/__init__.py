"""Evaluating the job's ground-motion models (GMMs), and finding out which measures each one can give."""
