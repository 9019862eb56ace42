"""From checked rows to distances; imports `_input`, `_grid` and `_core`."""
