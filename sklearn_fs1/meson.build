py.install_sources(
  '__init__.py',
  '_attempts.py',
  '_dispatch.py',
  '_engine.py',
  '_grid.py',
  '_layout.py',
  '_schedule.py',
  '_memory.py',
  '_options.py',
  '_validation.py',
  '_warnings.py',
  'py.typed',
  subdir: 'sklearn_fs1',
)

subdir('_core')
