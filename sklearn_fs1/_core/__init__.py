"""Compiled loops, which only compute; imports nothing else of the package."""
