"""hazard_rates.hdf5: the ground-motion side of the hazard integral. docs/rates-file.md describes its layout."""
