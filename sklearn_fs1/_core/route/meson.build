py.install_sources('__init__.py', '_route.pyi', subdir: core / 'route')

route_c = custom_target(
  input: '_route.pyx',
  output: '_route.c',
  depfile: '_route.c.dep',
  command: cythonize,
)
# A segment per lane would leave AVX-512 half empty on small grids.
foreach simd, simd_flags : instruction_sets
  if simd != 'avx512'
    py.extension_module(
      '_route_' + simd,
      route_c,
      c_args: [
        simd_flags,
        '-O2',
        '-funroll-loops',
        '-DFS1_SINGLE',
        '-fno-math-errno',
        cc.get_supported_arguments('-fpeel-loops', '-fno-inline-functions-called-once', '--param=max-inline-insns-single=5000'),
        '-DPyInit__route=PyInit__route_' + simd,
      ],
      include_directories: '..',
      dependencies: openmp,
      install: true,
      subdir: core / 'route',
    )
  endif
endforeach
