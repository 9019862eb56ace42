py.install_sources('__init__.py', '_solver.pyi', subdir: core / 'entropic')

solver_c = custom_target(
  input: '_solver.pyx',
  output: '_solver.c',
  depfile: '_solver.c.dep',
  command: cythonize,
)
foreach simd, simd_flags : instruction_sets
  foreach bits, precision_flags : {'32': ['-DFS1_SINGLE'], '64': []}
    module = '_solver' + bits + '_' + simd
    py.extension_module(
      module,
      solver_c,
      c_args: [simd_flags, precision_flags, solver_flags, '-DPyInit__solver=PyInit_' + module],
      include_directories: '..',
      dependencies: openmp,
      install: true,
      subdir: core / 'entropic',
    )
  endforeach
endforeach
