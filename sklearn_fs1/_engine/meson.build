py.install_sources(
  '__init__.py',
  '_blocks.py',
  '_boxes.py',
  '_cache.py',
  '_entropic.py',
  '_instruction_set.py',
  '_layout.py',
  '_line.py',
  '_routes.py',
  '_schedule.py',
  '_workers.py',
  subdir: 'sklearn_fs1/_engine',
)
