"""Helpers of the sources whose hazard is tabulated, as curves or as disaggregations."""
