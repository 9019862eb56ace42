py.install_sources(
  '__init__.py',
  '_aligner.py',
  '_axis_order.py',
  '_cells.py',
  '_coordinates.py',
  '_doubts.py',
  '_histograms.py',
  '_samples.py',
  '_sets.py',
  subdir: 'sklearn_fs1/_align',
)
