"""From occurrence rates to displacement hazard. Nothing here knows of files or the engine."""
