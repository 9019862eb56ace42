py.install_sources('__init__.py', '_solver.pyi', subdir: core / 'entropic')

foreach simd, simd_flags : instruction_sets
  foreach bits, precision_flags : {'32': ['-DFS1_SINGLE'], '64': []}
    module = '_solver' + bits + '_' + simd
    py.extension_module(
      module,
      '_solver.pyx',
      c_args: simd_flags + precision_flags + solver_flags,
      cython_args: shared + ['--module-name', 'sklearn_fs1._core.entropic.' + module],
      include_directories: '..',
      dependencies: openmp,
      install: true,
      subdir: core / 'entropic',
    )
  endforeach
endforeach
