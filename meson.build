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
if cc.get_argument_syntax() != 'gcc'
  error('sklearn-fs1 needs GCC or Clang, for their vector types.')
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

# Cython marks the code that runs once, at import. Optimising it only slows the build.
unoptimised = cc.get_id() == 'gcc' ? 'optimize("O0")' : 'optnone'
add_project_arguments(
  '-DCYTHON_SMALL_CODE=__attribute__((@0@))'.format(unoptimised),
  language: 'c',
)

subdir('sklearn_fs1')
