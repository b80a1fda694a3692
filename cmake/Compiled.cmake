# sdpslam::compiled: the parts that depend on no policy, built once in the user's own tree, with its compiler and flags.
# Nothing is built until something links it.

if(NOT TARGET sdpslam::compiled)
  file(GLOB sdpslam_compiled_sources ${CMAKE_CURRENT_LIST_DIR}/compiled/*.cpp)
  add_library(sdpslam_compiled STATIC EXCLUDE_FROM_ALL ${sdpslam_compiled_sources})
  unset(sdpslam_compiled_sources)
  add_library(sdpslam::compiled ALIAS sdpslam_compiled)
  target_link_libraries(sdpslam_compiled PUBLIC sdpslam::sdpslam)
  target_compile_definitions(sdpslam_compiled PUBLIC SDPSLAM_SEPARATE_COMPILATION)
  # It may end up in a shared library, such as a ROS component.
  set_target_properties(sdpslam_compiled PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    # Without optimisation, Eigen is some 70 times slower.
    target_compile_options(sdpslam_compiled PRIVATE -fno-semantic-interposition
      $<$<NOT:$<OR:$<CONFIG:Release>,$<CONFIG:RelWithDebInfo>,$<CONFIG:MinSizeRel>>>:-O2>)
  endif()
endif()
