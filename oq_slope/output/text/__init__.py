"""The pieces of text that the terminal, the report and a notebook share: tables, sentences and the charts' data."""
