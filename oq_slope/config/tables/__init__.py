"""The tables that a slope file may name: its slopes, its earthquakes, and the geological units of its map."""
