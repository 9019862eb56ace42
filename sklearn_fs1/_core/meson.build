core = 'sklearn_fs1/_core'

py.install_sources(
  '__init__.py',
  '_line.pyi',
  '_kmedoids.pyi',
  '_machine.pyi',
  '_masses.pyi',
  '_spread.pyi',
  subdir: core,
)

# Cython's memoryview support takes longer to compile than our loops, so it is shared.
cython = find_program(meson.get_compiler('cython').cmd_array()[0])
shared = ['--shared=sklearn_fs1._core._cyutility']
py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [cython, '-3', '--generate-shared=@OUTPUT@']),
  c_args: '-O1',
  install: true,
  subdir: core,
)

foreach name : ['_kmedoids', '_machine', '_masses', '_spread']
  py.extension_module(
    name,
    name + '.pyx',
    cython_args: shared,
    include_directories: '.',
    dependencies: openmp,
    install: true,
    subdir: core,
  )
endforeach

# What the solvers share. The vector width only lets it include the header.
foreach name : ['_interrupt', '_memory']
  py.extension_module(
    name,
    name + '.pyx',
    c_args: ['-O1', '-DFS1_VECTOR_BYTES=16'],
    dependencies: openmp,
    install: true,
    subdir: core,
  )
endforeach

# The vector loops are built once per instruction set. Nothing wider than the baseline
# is imported before `_machine` has asked the CPU.
instruction_sets = {'baseline': ['-DFS1_VECTOR_BYTES=16']}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-DFS1_VECTOR_BYTES=32', '-mavx2', '-mfma'],
    'avx512': ['-DFS1_VECTOR_BYTES=64', '-mavx2', '-mfma', '-mavx512f', '-mavx512dq'],
  }
endif

# The builds of a module share one C file, and differ in the name of its entry point.
cythonize = [cython, '-M', directives, shared, '@INPUT@', '-o', '@OUTPUT@']

line_c = custom_target(
  input: '_line.pyx',
  output: '_line.c',
  depfile: '_line.c.dep',
  command: cythonize,
)
foreach simd, simd_flags : instruction_sets
  py.extension_module(
    '_line_' + simd,
    line_c,
    # Fused products would round a pair alone differently from several at once.
    c_args: [simd_flags, '-O3', '-ffp-contract=off', '-DPyInit__line=PyInit__line_' + simd],
    include_directories: '.',
    install: true,
    subdir: core,
  )
endforeach

subdir('entropic')
subdir('route')
subdir('search')
subdir('straight')
