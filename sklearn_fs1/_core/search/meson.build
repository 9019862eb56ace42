py.install_sources('__init__.py', '_heaps.pyi', '_sketch.pyi', subdir: core / 'search')

py.extension_module(
  '_heaps',
  '_heaps.pyx',
  cython_args: shared,
  install: true,
  subdir: core / 'search',
)

sketch_c = custom_target(
  input: '_sketch.pyx',
  output: '_sketch.c',
  depfile: '_sketch.c.dep',
  command: cythonize,
)
foreach simd, simd_flags : instruction_sets
  module = '_sketch_' + simd
  py.extension_module(
    module,
    sketch_c,
    c_args: [simd_flags, '-O3', '-DFS1_SINGLE', '-DPyInit__sketch=PyInit_' + module],
    include_directories: '..',
    install: true,
    subdir: core / 'search',
  )
endforeach
