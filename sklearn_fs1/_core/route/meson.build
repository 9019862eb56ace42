py.install_sources('__init__.py', '_route.pyi', subdir: core / 'route')

is_gcc = cc.get_id() == 'gcc'
inlining = is_gcc ? ['--param=max-inline-insns-single=5000'] : ['-mllvm', '-inlinehint-threshold=5000']
# Many loops of the polish are short, and on small grids pay more for setting up a long
# unrolled body, or for a call to memcpy, than they gain.
polish_flags = [inlining, '-funroll-loops']
if is_gcc
  polish_flags += [
    '-fpeel-loops',
    '-fno-inline-functions-called-once',
    '-fno-tree-loop-distribute-patterns',
    '--param=max-unroll-times=2',
  ]
endif
# Fused multiply-adds would undo the compensated sums.
proof_flags = ['-ffp-contract=off']

foreach name : ['_route', '_merge', '_finish', '_probe']
  py.extension_module(
    name,
    name + '.pyx',
    c_args: name == '_probe' ? '-O0' : ['-O2', '-fno-math-errno', inlining],
    cython_args: shared,
    install: true,
    subdir: core / 'route',
  )
endforeach

# AVX-512 does not pay here: it doubles the padding, and large grids wait for memory.
route_sets = 'avx2' in instruction_sets ? ['baseline', 'avx2'] : ['baseline']

# The baseline has the plain name, which is the one that `cimport` looks for.
foreach name, flags : {'_reduce': proof_flags, '_polish': polish_flags, '_certify': proof_flags}
  source = custom_target(
    input: name + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: cythonize,
  )
  foreach simd : route_sets
    simd_flags = instruction_sets[simd]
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
