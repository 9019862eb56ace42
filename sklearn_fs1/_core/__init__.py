"""Compiled loops. They only compute: Python validates, allocates and warns."""
