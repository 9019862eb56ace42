core = 'sklearn_fs1/_core'

py.install_sources(
  '__init__.py',
  '_machine.pyi',
  subdir: core,
)

py.extension_module('_machine', '_machine.pyx', dependencies: openmp, install: true, subdir: core)

foreach name : ['_kmedoids', '_masses']
  py.install_sources(name + '.pyi', subdir: core)
  py.extension_module(name, name + '.pyx', install: true, subdir: core)
endforeach
