# drff-cudasim is linked from the same objects.
add_library(drff_cli_objects OBJECT
  accuracy_commands.cpp
  arguments.cpp
  field_commands.cpp
  info.cpp
  inputs.cpp
  job_identity.cpp
  launch.cpp
  launch_notes.cpp
  learning.cpp
  learning_commands.cpp
  main.cpp
  map_commands.cpp
  outputs.cpp
  predict_command.cpp
  preview.cpp
  progress.cpp
  report.cpp
  scores.cpp
  sensitivity_command.cpp
  setup.cpp
  training_data.cpp
  values.cpp)
target_link_libraries(drff_cli_objects
  PUBLIC drff drff_private
  PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json Threads::Threads ${CMAKE_DL_LIBS})

# CLI11 is slow to optimise, and runs once.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(drff_tool)
if(NOT DRFF_SANITIZE)  # a sanitizer is not ready that early, and needs no such limit
  target_sources(drff_tool PRIVATE blas_start.cpp)
endif()
target_link_libraries(drff_tool PRIVATE drff_cli_objects)
set_target_properties(drff_tool PROPERTIES OUTPUT_NAME drff)
if(DRFF_HAVE_CUDA AND NOT DRFF_SANITIZE)  # sanitizers reach the CUDA sources through the rig
  add_dependencies(drff_tool drff_cuda)
endif()
if(DRFF_HAVE_MPI)
  add_dependencies(drff_tool drff_mpi)
endif()
