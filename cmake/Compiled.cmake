# sdpslam::compiled: the parts that depend on no policy, built once in the user's own tree, with its compiler and flags.
# Nothing is built until something links it.

# Adds the library `target`, of the sources in `folder` beside this file.
function(sdpslam_add_compiled_library target folder)
  get_property(root GLOBAL PROPERTY SDPSLAM_COMPILED_ROOT)
  file(GLOB sources ${root}/${folder}/*.cpp)
  add_library(${target} STATIC EXCLUDE_FROM_ALL ${sources})
  # It may end up in a shared library, such as a ROS component.
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    # Without optimisation, Eigen is some 70 times slower.
    target_compile_options(${target} PRIVATE -fno-semantic-interposition -fno-math-errno
      $<$<NOT:$<OR:$<CONFIG:Release>,$<CONFIG:RelWithDebInfo>,$<CONFIG:MinSizeRel>>>:-O2>)
  endif()
endfunction()

if(NOT TARGET sdpslam::compiled)
  set_property(GLOBAL PROPERTY SDPSLAM_COMPILED_ROOT ${CMAKE_CURRENT_LIST_DIR})
  sdpslam_add_compiled_library(sdpslam_compiled compiled)
  add_library(sdpslam::compiled ALIAS sdpslam_compiled)
  target_link_libraries(sdpslam_compiled PUBLIC sdpslam::sdpslam)
  target_compile_definitions(sdpslam_compiled PUBLIC SDPSLAM_SEPARATE_COMPILATION)
endif()
