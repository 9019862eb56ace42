py.install_sources(
  '__init__.py',
  'py.typed',
  subdir: 'sklearn_fs1',
)

subdir('_core')
