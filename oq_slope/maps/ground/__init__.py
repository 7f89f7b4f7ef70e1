"""The ground under a map, as the user's GIS files give it.

`terrain` joins the parts: `dem` for slopes, `geology` and `vector_files` for units, `soil` for their strengths, and
`rasters` for any value by cell. `raster_checks` and `dem_voids` look for wrong units and undeclared voids.
"""
