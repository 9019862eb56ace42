"""From users' data and options to checked values; imports `_grid` and `_core`."""
