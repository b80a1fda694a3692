# Helpers for the project's own programs: the command, examples, tests and benchmarks.

# Gives `target` the project's warnings, and puts it in bin/ if it is an executable.
function(sdpslam_configure_program target)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
    UNITY_BUILD ${SDPSLAM_UNITY_BUILD}
    UNITY_BUILD_BATCH_SIZE 0)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE
      -Wall -Wextra -Wpedantic -Wconversion -Wshadow $<$<BOOL:${SDPSLAM_WARNINGS_AS_ERRORS}>:-Werror>)
  endif()
endfunction()

# Links liboctomap, as an oracle or a baseline, and defines SDPSLAM_LIBOCTOMAP, if it is found.
function(sdpslam_compare_with_liboctomap target)
  find_package(octomap QUIET NO_MODULE)
  if(TARGET octomap)
    target_link_libraries(${target} PRIVATE octomap)
    target_compile_definitions(${target} PRIVATE SDPSLAM_LIBOCTOMAP)
  endif()
endfunction()

# Adds `directory` if it has a CMakeLists.txt.
function(sdpslam_add_optional_directory directory)
  file(GLOB lists CONFIGURE_DEPENDS ${directory}/CMakeLists.txt)
  if(lists)
    add_subdirectory(${directory})
  endif()
endfunction()
