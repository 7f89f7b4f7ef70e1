"""How each kind of result is shown. The terminal, the report, a notebook and `check` loop over these presenters."""
