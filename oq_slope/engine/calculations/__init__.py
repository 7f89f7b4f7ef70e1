"""Reading a finished calculation: its sources, logic tree, site amplification and ground-motion fields."""
