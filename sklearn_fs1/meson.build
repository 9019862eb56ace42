py.install_sources(
  '__init__.py',
  '_grid.py',
  '_memory.py',
  '_options.py',
  '_validation.py',
  '_warnings.py',
  'py.typed',
  subdir: 'sklearn_fs1',
)

subdir('_core')
