py.install_sources('__init__.py', '_solver.pyi', subdir: core / 'entropic')

# Inline what is marked `inline`, however large, and little else. Only that turns flags
# such as `tropical` into constants. Unrolling gains a tenth, and unswitching is all
# that the -O3 of a release build would add for its much longer compilation.
solver_flags = ['-O2', '-funroll-loops'] + (
  cc.get_id() == 'gcc'
  ? [
    '-funswitch-loops',
    '-fno-inline-functions',
    '-fno-inline-functions-called-once',
    '--param=max-inline-insns-single=5000',
    '--param=large-function-insns=20000',
    '--param=large-stack-frame=8192',
    '--param=inline-unit-growth=400',
  ]
  : ['-mllvm', '-inlinehint-threshold=5000']
)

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
      install: true,
      subdir: core / 'entropic',
    )
  endforeach
endforeach
