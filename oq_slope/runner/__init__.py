"""From a slope file and a source of hazard to results."""
