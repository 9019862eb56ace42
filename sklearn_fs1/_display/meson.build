py.install_sources(
  '__init__.py',
  '_summaries.py',
  subdir: 'sklearn_fs1/_display',
)
