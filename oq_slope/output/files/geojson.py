"""The slopes' design displacements as GeoJSON points, for a GIS."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from oq_slope.output.cases import mean_design
from oq_slope.output.files.csv_files import provenance
from oq_slope.output.results import RunResults


def write_geojson(path: Path, results: RunResults) -> None:
    """Write a point for each slope and site that has a place. No file is written if there are none."""
    features: dict[tuple[str, int], dict[str, Any]] = {}
    for row in mean_design(results.tables).dropna(subset=["lon"]).to_dict("records"):
        key = row["slope"], row["site_id"]
        if key not in features:
            features[key] = {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
                "properties": {name: row[name] for name in ("slope", "site_id", "ky", "ts")},
            }
        for name in ("displacement_cm", "status", "setting"):
            value = None if pd.isna(row[name]) else row[name]
            features[key]["properties"][f"{name}_{row['return_period']:.10g}y"] = value
    if features:
        collection = {"type": "FeatureCollection", "provenance": provenance(results), "features": [*features.values()]}
        path.write_text(json.dumps(collection, ensure_ascii=False, allow_nan=False), "utf-8")
