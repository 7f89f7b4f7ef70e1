"""From the series of numbers that a layout found to hazard curves: choosing among them, and converting their units."""
