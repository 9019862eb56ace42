py.install_sources('__init__.py', '_route.pyi', subdir: core / 'route')

route_c = custom_target(
  input: '_route.pyx',
  output: '_route.c',
  depfile: '_route.c.dep',
  command: cythonize,
)
# Many loops here are short, and on small grids pay more for setting up a long unrolled
# body, or for a call to memcpy, than they gain.
route_flags = ['-O2', '-funroll-loops', '-fno-math-errno'] + (
  cc.get_id() == 'gcc'
  ? [
    '-fpeel-loops',
    '-fno-inline-functions-called-once',
    '-fno-tree-loop-distribute-patterns',
    '--param=max-inline-insns-single=5000',
    '--param=max-unroll-times=2',
  ]
  : ['-mllvm', '-inlinehint-threshold=5000']
)

# A segment per lane would leave AVX-512 half empty on small grids.
foreach simd, simd_flags : instruction_sets
  if simd != 'avx512'
    module = '_route_' + simd
    py.extension_module(
      module,
      route_c,
      c_args: [simd_flags, route_flags, '-DFS1_SINGLE', '-DPyInit__route=PyInit_' + module],
      include_directories: '..',
      dependencies: openmp,
      install: true,
      subdir: core / 'route',
    )
  endif
endforeach
