"""The self-checks, which compare the ground-motion hazard that a run used with the engine's by a second route."""
