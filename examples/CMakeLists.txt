# Each subdirectory is a project of its own, which scripts/test-package builds.
foreach(path cpp/gram poisson optimisation force_field surface)
  cmake_path(GET path FILENAME name)
  string(REPLACE _ - program drff-example-${name})
  add_executable(${program} ${path}.cpp)
  target_link_libraries(${program} PRIVATE drff::drff drff_options)
endforeach()

add_test(NAME example.gram COMMAND drff-example-gram)
add_test(NAME example.poisson COMMAND drff-example-poisson)
set_tests_properties(example.poisson PROPERTIES PASS_REGULAR_EXPRESSION "error [0-9.]+e-1[1-6]")
add_test(NAME example.optimisation COMMAND drff-example-optimisation)
# Only the basin of the global minimum has values below 2.
set_tests_properties(example.optimisation PROPERTIES PASS_REGULAR_EXPRESSION "80 +0\\.")

# On a public data set, at a small size. `expected` matches the error that it must reach.
function(drff_add_data_example name data expected)
  add_test(NAME example.${name} COMMAND sh -c
    "[ -n \"$DRFF_DATA_DIR\" ] || exit 77; p=$0 d=$1; shift; \"$p\" \"$DRFF_DATA_DIR/$d\" \"$@\""
    $<TARGET_FILE:drff-example-${name}> ${data} ${ARGN})
  set_tests_properties(example.${name} PROPERTIES
    SKIP_RETURN_CODE 77 PASS_REGULAR_EXPRESSION ${expected} LABELS data RUN_SERIAL ON)
endfunction()
drff_add_data_example(force-field rmd17_ethanol "force MAE [01]\\." 30)
drff_add_data_example(surface spot_surface "normals [0-8]\\." surface.pgm 256)
