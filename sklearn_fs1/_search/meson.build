py.install_sources(
  '__init__.py',
  '_lower_bounds.py',
  '_medoids.py',
  '_nearest_rows.py',
  subdir: 'sklearn_fs1/_search',
)
