"""The declarations of results: their kinds, tables, targets and statuses. Nothing is computed here."""
