"""Writing results: tables, the datastore, figures and the report."""
