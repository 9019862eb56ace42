py.install_sources('__init__.py', '_route.pyi', subdir: core / 'route')

# Many loops of the polish are short, and on small grids pay more for setting up a long
# unrolled body, or for a call to memcpy, than they gain.
polish_flags = ['-funroll-loops'] + (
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
# Fused multiply-adds would undo the compensated sums.
proof_flags = ['-ffp-contract=off']

foreach name : ['_route', '_merge', '_finish']
  py.extension_module(
    name,
    name + '.pyx',
    c_args: ['-O2', '-fno-math-errno'],
    cython_args: shared,
    install: true,
    subdir: core / 'route',
  )
endforeach

# The baseline has the plain name, which is the one that `cimport` looks for.
foreach name, flags : {'_reduce': proof_flags, '_polish': polish_flags, '_certify': proof_flags}
  source = custom_target(
    input: name + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: cythonize,
  )
  foreach simd, simd_flags : instruction_sets
    module = simd == 'baseline' ? name : name + '_' + simd
    rename = '-DPyInit_@0@=PyInit_@1@'.format(name, module)
    py.extension_module(
      module,
      source,
      c_args: [simd_flags, flags, '-O2', '-fno-math-errno', '-DFS1_SINGLE', rename],
      include_directories: '..',
      dependencies: openmp,
      install: true,
      subdir: core / 'route',
    )
  endforeach
endforeach
