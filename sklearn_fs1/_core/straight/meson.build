straight = core / 'straight'
py.install_sources('__init__.py', '_pairs.pyi', '_paths.pyi', subdir: straight)

straight_flags = ['-fno-math-errno']
foreach name : [
  '_basis',
  '_clusters',
  '_index',
  '_pairs',
  '_partition',
  '_paths',
  '_simplex',
  '_solver',
  '_table',
]
  py.extension_module(
    name,
    name + '.pyx',
    c_args: straight_flags,
    cython_args: name in ['_pairs', '_paths'] ? shared : [],
    install: true,
    subdir: straight,
  )
endforeach

scan_c = custom_target(
  input: '_scan.pyx',
  output: '_scan.c',
  depfile: '_scan.c.dep',
  command: [cython, '-M', directives, '@INPUT@', '-o', '@OUTPUT@'],
)
foreach simd, simd_flags : instruction_sets
  module = '_scan_' + simd
  py.extension_module(
    module,
    scan_c,
    c_args: [simd_flags, straight_flags, '-O3', '-DPyInit__scan=PyInit_' + module],
    include_directories: '..',
    install: true,
    subdir: straight,
  )
endforeach
