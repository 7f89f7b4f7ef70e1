"""The published models: displacement, settlement, conditional ground motion and correlation.

Nothing here knows of hazard, files or the engine. Start with `base`, which says what a displacement model is, and
`catalogue`, which lists them. An equation's coefficients are typed once, as the fields of an object that both computes
with them and, in `lines()`, writes them out for the report.
"""
