py.install_sources(
  '__init__.py',
  '_line.py',
  '_plane.py',
  '_style.py',
  '_summaries.py',
  subdir: 'sklearn_fs1/_display',
)
