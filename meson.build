project(
  'sklearn-fs1',
  'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['optimization=2', 'debug=false', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')
if cc.get_argument_syntax() != 'gcc' or not cc.has_function('__builtin_convertvector')
  error('sklearn-fs1 needs GCC 10 or later, or Clang, for their vector types.')
endif
# The header refuses the loose arithmetic that a compiler admits to, and Clang gives the
# rest away by simplifying these. CFLAGS come again, as a check overrides -Ofast.
if not cc.links(
  '''#include "_lanes.h"
  void never_defined(void);
  int main(int n, char **words) {
    double x = n;
    if (__builtin_constant_p(x + 0x1p60 - 0x1p60 == x)) never_defined();
    if (__builtin_constant_p(x / 3 == x * (1. / 3))) never_defined();
  }''',
  name: 'IEEE arithmetic',
  args: ['-O2', get_option('c_args'), '-DFS1_VECTOR_BYTES=16'],
  include_directories: include_directories('sklearn_fs1/_core'),
)
  error(
    'sklearn-fs1 would return wrong distances with this compiler and these flags.',
    'It needs IEEE arithmetic: remove -ffast-math, -Ofast, -funsafe-math-optimizations',
    'and the like from CFLAGS,',
    'and on 32-bit x86 add -msse2 -mfpmath=sse.',
  )
endif
openmp = dependency('openmp', language: 'c', required: get_option('openmp'))

checked = get_option('boundscheck').to_string('True', 'False')
directives = [
  '-Xlanguage_level=3',
  '-Xboundscheck=' + checked,
  '-Xinitializedcheck=' + checked,
  '-Xwraparound=False',
  '-Xcdivision=True',
  # Private modules need neither, and both take time to compile.
  '-Xauto_pickle=False',
  '-Xbinding=False',
]
add_project_arguments(directives, language: 'cython')
if get_option('boundscheck') # also of the arrays inside a struct
  add_project_arguments('-fsanitize=bounds', '-fsanitize-undefined-trap-on-error', language: 'c')
endif

# Cython marks the code that runs once, at import. Optimising it only slows the build.
unoptimised = cc.get_id() == 'gcc' ? 'optimize("O0")' : 'optnone'
add_project_arguments(
  '-DCYTHON_SMALL_CODE=__attribute__((@0@))'.format(unoptimised),
  language: 'c',
)

subdir('sklearn_fs1')
