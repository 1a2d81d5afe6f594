# The objects are a target of their own so that tests can reach what the library hides.
add_library(drff_objects OBJECT
  accuracy/bernstein.cpp
  accuracy/bound_formulas.cpp
  accuracy/certificates.cpp
  accuracy/measured_error.cpp
  backend/dense.cpp
  backend/readback.cpp
  backend/sparse_blocks.cpp
  base/blas.cpp
  base/control_groups.cpp
  base/host_memory.cpp
  base/interrupt.cpp
  base/matrix.cpp
  base/parallel.cpp
  base/parallel_copy.cpp
  base/view_checks.cpp
  c/basics.cpp
  c/equations.cpp
  c/fields.cpp
  c/fortran_arrays.cpp
  c/functionals.cpp
  c/maps.cpp
  c/models.cpp
  c/options.cpp
  fitting/borrowing.cpp
  fitting/equations.cpp
  fitting/fit.cpp
  fitting/fit_outputs.cpp
  fitting/output_groups.cpp
  fitting/plan.cpp
  fitting/race.cpp
  fitting/start.cpp
  fitting/update.cpp
  host/blas_gram.cpp
  host/cpu_algebra.cpp
  host/cpu_backend.cpp
  host/cpu_features.cpp
  host/cpu_functionals.cpp
  host/cpu_products.cpp
  host/hadamard_products.cpp
  host/cpu_radial.cpp
  host/dense_routines.cpp
  host/eigenpairs.cpp
  host/pairwise_gram.cpp
  host/simd_kernels.cpp
  host/trig_panels.cpp
  io/array_encoding.cpp
  io/atomic_file.cpp
  io/byte_store.cpp
  io/column_spelling.cpp
  io/columns.cpp
  io/derivative_names.cpp
  io/descriptor.cpp
  io/destination.cpp
  io/gradient_columns.cpp
  io/hdf5_files.cpp
  io/input_file.cpp
  io/npy_header.cpp
  io/npy_reader.cpp
  io/output_file.cpp
  io/plain_rows.cpp
  io/read_observations.cpp
  io/stored_array.cpp
  io/table_file.cpp
  io/table_rows.cpp
  io/tensor_file.cpp
  io/text_input.cpp
  io/text_layout.cpp
  io/text_number.cpp
  io/text_preamble.cpp
  io/text_reader.cpp
  io/text_records.cpp
  jobs/jobs.cpp
  jobs/journal.cpp
  jobs/runner.cpp
  jobs/tile_store.cpp
  jobs/tiling.cpp
  kernels/catalogue.cpp
  kernels/distribution_properties.cpp
  kernels/grid.cpp
  kernels/kernel.cpp
  kernels/kernel_derivatives.cpp
  kernels/kernel_parser.cpp
  kernels/line_derivatives.cpp
  kernels/radial_derivatives.cpp
  kernels/hadamard.cpp
  kernels/sampling.cpp
  kernels/smoothness.cpp
  kernels/special_functions.cpp
  kernels/spectral_density.cpp
  kernels/spectral_integral.cpp
  kernels/tabulated_formulas.cpp
  maps/checks.cpp
  maps/context.cpp
  maps/cuda_loader.cpp
  maps/exact_blocks.cpp
  maps/exact_functionals.cpp
  maps/exact_gram.cpp
  maps/feature_map.cpp
  maps/functional_products.cpp
  maps/functionals.cpp
  maps/kernel_sum.cpp
  maps/map_data.cpp
  maps/operator_checks.cpp
  maps/radial_sum.cpp
  maps/resident_side.cpp
  maps/result_range.cpp
  methods/band_limit.cpp
  methods/band_search.cpp
  methods/collocation.cpp
  methods/exact.cpp
  methods/exact_cost.cpp
  methods/exact_process.cpp
  methods/feature_process.cpp
  methods/feature_solve.cpp
  methods/fitted_trend.cpp
  methods/grid.cpp
  methods/iterative.cpp
  methods/learned.cpp
  methods/learned_frequencies.cpp
  methods/problem.cpp
  methods/random.cpp
  methods/unit_rows.cpp
  models/band.cpp
  models/band_gradient.cpp
  models/exact_posterior.cpp
  models/feature_posterior.cpp
  models/fields.cpp
  models/flat_model.cpp
  models/fourier_term.cpp
  models/links.cpp
  models/log_bands.cpp
  models/model.cpp
  models/model_bands.cpp
  models/model_file.cpp
  models/model_file_additions.cpp
  models/model_flatten.cpp
  models/model_lattice.cpp
  models/model_part.cpp
  models/neighbour_posterior.cpp
  models/stored_factor.cpp
  models/parts.cpp
  models/prior_draws.cpp
  models/prior_frequencies.cpp
  models/terms.cpp
  models/validation_plot.cpp
  models/warped_term.cpp
  observations/block.cpp
  observations/clusters.cpp
  observations/dataset.cpp
  observations/fit_options.cpp
  observations/group_source.cpp
  observations/input_shape.cpp
  observations/observed.cpp
  observations/reader.cpp
  observations/repeats.cpp
  observations/resident_block.cpp
  observations/revision.cpp
  observations/site_index.cpp
  observations/sites.cpp
  observations/statistics.cpp
  observations/warp.cpp
  observations/warped_sites.cpp
  operators/entry_pattern.cpp
  operators/operators.cpp
  operators/pair_structure.cpp
  operators/symbols.cpp
  priors/kernel_shape.cpp
  priors/prior.cpp
  priors/slopes.cpp
  screening/fit_warnings.cpp
  screening/inliers.cpp
  screening/neighbour_hints.cpp
  screening/outliers.cpp
  screening/pilot.cpp
  screening/preparation.cpp
  screening/scan.cpp
  screening/screening.cpp
  screening/slope_check.cpp
  screening/trapezoid.cpp
  solvers/bfgs.cpp
  solvers/descent.cpp
  solvers/design_matrix.cpp
  solvers/exact_system.cpp
  solvers/grid_system.cpp
  solvers/grid_transform.cpp
  solvers/interior_point.cpp
  solvers/kernel_cg.cpp
  solvers/kernel_matrix.cpp
  solvers/least_squares.cpp
  solvers/node_spreading.cpp
  solvers/normal_equations.cpp
  solvers/normal_matrix.cpp
  solvers/qr_system.cpp
  solvers/sparse_inverse.cpp
  solvers/streamed_qr.cpp
  solvers/symbol_rows.cpp
  solvers/weighted_system.cpp
  solvers/working_set.cpp
  structure/directions.cpp
  structure/evidence.cpp
  structure/logarithms.cpp
  structure/scales.cpp
  structure/small_process.cpp
  structure/structure.cpp
  structure/sums.cpp
  tasks/base_measure.cpp
  tasks/density.cpp
  tasks/density_tuning.cpp
  tasks/density_warnings.cpp
  tasks/derivative_lasso.cpp
  tasks/margins.cpp
  tasks/mass_check.cpp
  tasks/modes.cpp
  tasks/pca.cpp
  tasks/sample.cpp
  tasks/score_matching.cpp
  tasks/selection.cpp
  tasks/semi_supervised.cpp
  tasks/sensitivity.cpp
  tasks/serial_correlation.cpp
  team/team.cpp
  tuning/exact_likelihood.cpp
  tuning/exact_tuning.cpp
  tuning/feature_likelihood.cpp
  tuning/feature_tuning.cpp
  tuning/search.cpp
  validation/calibration.cpp
  validation/held_out.cpp
  validation/leave_one_out.cpp
  validation/report.cpp
  validation/residuals.cpp)
# Highway includes this file again for each target. A root that sets errno cannot be vectorised.
set_source_files_properties(host/simd_kernels.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-fno-math-errno;${DRFF_HOT_LOOP_FLAGS}")
# A unity build joins the files of each directory, so that a new file disturbs no other.
get_target_property(sources drff_objects SOURCES)
foreach(source IN LISTS sources)
  cmake_path(GET source PARENT_PATH group)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
endforeach()
if(DRFF_FUZZ)  # the SIMD loops parse nothing, and Clang takes very long to instrument them
  target_compile_options(drff_objects PRIVATE -fsanitize=fuzzer-no-link)
  set_property(SOURCE host/simd_kernels.cpp APPEND PROPERTY
               COMPILE_OPTIONS -fno-sanitize=all -DHWY_COMPILE_ONLY_STATIC)
endif()
set_target_properties(drff_objects PROPERTIES UNITY_BUILD_MODE GROUP)
target_include_directories(drff_objects SYSTEM PUBLIC
  ${DRFF_FAST_FLOAT_INCLUDE_DIR} ${DRFF_XXHASH_INCLUDE_DIR})
target_link_libraries(drff_objects PUBLIC
  drff_private Boost::headers hwy::hwy nlohmann_json::nlohmann_json OpenMP::OpenMP_CXX LAPACK::LAPACK
  Threads::Threads ${CMAKE_DL_LIBS})
# Where GNU's own iconv is installed, as in many conda environments, its header hides the C library's.
find_library(DRFF_ICONV_LIBRARY iconv)
if(DRFF_ICONV_LIBRARY)
  target_link_libraries(drff_objects PUBLIC ${DRFF_ICONV_LIBRARY})
endif()

add_library(drff SHARED)
add_library(drff::drff ALIAS drff)
target_link_libraries(drff PRIVATE drff_objects)
target_include_directories(drff PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(drff PUBLIC cxx_std_20)
set_target_properties(drff PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${DRFF_SOVERSION})
drff_export_only_own_symbols(drff)

# The same library, for a program that uses only drff.h and so need not be C++20.
add_library(drff_c INTERFACE)
add_library(drff::c ALIAS drff_c)
target_include_directories(drff_c INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(drff_c INTERFACE $<LINK_ONLY:drff>)
set_target_properties(drff_c PROPERTIES EXPORT_NAME c)

if(CMAKE_Fortran_COMPILER_LOADED)  # by a parent project
  include(${PROJECT_SOURCE_DIR}/cmake/FortranModule.cmake)
  drff_add_fortran_module(fortran/drff.f90)
endif()

if(DRFF_HAVE_CUDA)
  add_subdirectory(cuda)
endif()
if(DRFF_HAVE_HDF5)
  add_subdirectory(hdf5)
endif()
if(DRFF_HAVE_MPI)
  add_subdirectory(team)
endif()
if(DRFF_TOOL)
  add_subdirectory(cli)
endif()
if(DRFF_PYTHON)
  add_subdirectory(python)
endif()
