py.install_sources(
  '__init__.py',
  '_bounded_scan.py',
  '_line_tree.py',
  '_lines.py',
  '_lower_bounds.py',
  '_matches.py',
  '_medoids.py',
  '_nearest_rows.py',
  '_projections.py',
  '_sketches.py',
  subdir: 'sklearn_fs1/_search',
)
