py.install_sources(
  '__init__.py',
  '_arrays.py',
  '_histograms.py',
  '_labels.py',
  '_memory.py',
  '_options.py',
  '_warnings.py',
  subdir: 'sklearn_fs1/_input',
)
