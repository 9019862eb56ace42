"""FS-1, the entropic solver. It takes only the shared headers from `_core`."""
