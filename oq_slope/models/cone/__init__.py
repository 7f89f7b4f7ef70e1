"""Cone penetration tests: `readings` cleans what the cone recorded, and `sounding` finds the liquefaction from it."""
