# The extension module. In a build tree, python/ there is the whole package, ready for PYTHONPATH.
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(drff_python NB_STATIC NB_SUPPRESS_WARNINGS NB_DOMAIN drff
                    functionals.cpp jobs.cpp kernels.cpp maps.cpp models.cpp module.cpp teams.cpp)
target_link_libraries(drff_python PRIVATE drff drff_private OpenMP::OpenMP_CXX)
get_property(nanobind_targets DIRECTORY PROPERTY BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM nanobind_targets drff_python)
set_target_properties(${nanobind_targets} PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
set(package ${PROJECT_BINARY_DIR}/python/drff)
set_target_properties(drff_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

if(NOT SKBUILD)
  file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/drff/*.py)
  file(MAKE_DIRECTORY ${package})
  foreach(path IN LISTS modules ITEMS ${PROJECT_SOURCE_DIR}/python/drff/atoms ${PROJECT_BINARY_DIR}/bin)
    cmake_path(GET path FILENAME name)
    file(CREATE_LINK ${path} ${package}/${name} SYMBOLIC)
  endforeach()
  return()
endif()

# A wheel holds no links, so the library's file has the name by which it is loaded.
set_target_properties(drff PROPERTIES VERSION ${PROJECT_VERSION_MAJOR})
set(libraries drff)
if(DRFF_HAVE_HDF5)
  list(APPEND libraries drff_hdf5)
endif()
if(DRFF_HAVE_CUDA)
  list(APPEND libraries drff_cuda)
  # Where NVIDIA's own wheels put the runtime, cuBLAS and cuSOLVER.
  foreach(directory cu${CUDAToolkit_VERSION_MAJOR} cuda_runtime cublas cusolver)
    set_property(TARGET drff_cuda APPEND PROPERTY INSTALL_RPATH $ORIGIN/../../nvidia/${directory}/lib)
  endforeach()
endif()
set_property(TARGET ${libraries} APPEND PROPERTY INSTALL_RPATH $ORIGIN)
set_property(TARGET ${libraries} PROPERTY INSTALL_RPATH_USE_LINK_PATH ON)
set_property(TARGET drff_python PROPERTY INSTALL_RPATH $ORIGIN/lib)
set_property(TARGET drff_tool PROPERTY INSTALL_RPATH $ORIGIN/../lib)
install(TARGETS ${libraries} LIBRARY DESTINATION drff/lib NAMELINK_SKIP)
install(TARGETS drff_tool DESTINATION drff/bin)
install(TARGETS drff_python DESTINATION drff)
