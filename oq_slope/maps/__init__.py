"""Displacement maps: from the table of hazard against ky and a terrain raster to GeoTIFFs."""
