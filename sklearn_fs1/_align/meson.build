py.install_sources(
  '__init__.py',
  '_histograms.py',
  subdir: 'sklearn_fs1/_align',
)
