py.install_sources(
  '__init__.py',
  '_base.py',
  '_bounds.py',
  '_dispatch.py',
  '_distances.py',
  '_geometry.py',
  '_gradients.py',
  '_grid.py',
  '_grid_arguments.py',
  '_kmedoids.py',
  '_neighbors.py',
  '_normalizer.py',
  '_operators.py',
  '_plans.py',
  '_sinkhorn.py',
  '_solve.py',
  '_transformer.py',
  'py.typed',
  subdir: 'sklearn_fs1',
)

subdir('_align')
subdir('_core')
subdir('_display')
subdir('_engine')
subdir('_input')
subdir('_search')
