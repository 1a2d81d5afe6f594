# The fenced snippets of the README and docs/ become tests. Those in C and Fortran are whole programs,
# and those in C++ are statements, for fixture.hpp. Commands for the tool run beside the files that
# run_commands makes. Indented blocks are formulas or build commands, and the one snippet of CMake is
# built by scripts/test-package.
file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/*.md)
list(PREPEND pages ${PROJECT_SOURCE_DIR}/README.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${pages})
set(out ${PROJECT_BINARY_DIR}/docs)

# Sets `variable` to the page's snippets in one language, one after another.
function(drff_snippets variable page language)
  file(READ ${page} text)
  set(found "")
  while(text MATCHES "\n```${language}\n([^`]*)```(.*)")
    string(APPEND found "${CMAKE_MATCH_1}")
    set(text "${CMAKE_MATCH_2}")
  endwhile()
  set(${variable} "${found}" PARENT_SCOPE)
endfunction()

set(tests "#include \"manual/fixture.hpp\"\n")
foreach(page IN LISTS pages)
  cmake_path(GET page STEM name)
  string(MAKE_C_IDENTIFIER ${name} name)
  drff_snippets(statements ${page} cpp)
  if(statements)
    string(APPEND tests "TEST_F(Manual, ${name}) {\nconst auto snippet = [&] {\n${statements}};\n"
                        "EXPECT_NO_THROW(snippet());\n}\n")
  endif()
  drff_snippets(commands ${page} sh)
  if(commands MATCHES "drff " AND (DRFF_HAVE_MPI OR NOT commands MATCHES "mpirun"))
    file(GENERATE OUTPUT ${out}/${name}.sh CONTENT "${commands}")
    add_test(NAME manual.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run_commands
                                         $<TARGET_FILE_DIR:drff_tool> ${out}/${name}.sh)
    set_tests_properties(manual.${name} PROPERTIES LABELS manual)
  endif()
endforeach()

# For scripts/test-package, which has the compilers and an installation.
function(drff_write_snippet file page language)
  drff_snippets(text ${PROJECT_SOURCE_DIR}/docs/${page} ${language})
  file(GENERATE OUTPUT ${out}/${file} CONTENT "${text}")
endfunction()
drff_write_snippet(snippet.c c-and-fortran.md c)
drff_write_snippet(snippet.f90 c-and-fortran.md fortran)
drff_write_snippet(snippet.cmake install.md cmake)

file(GENERATE OUTPUT ${out}/snippets.cpp CONTENT "${tests}")
add_executable(drff-test-manual ${out}/snippets.cpp)
set_target_properties(drff-test-manual PROPERTIES UNITY_BUILD OFF)
target_link_libraries(drff-test-manual PRIVATE drff_test_support drff GTest::gtest_main)
drff_add_test(manual.cpp drff-test-manual * manual)
