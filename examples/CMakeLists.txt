# Whole programs that need no input.

# The README's example. tests/package builds and runs it as a user would, and once is enough.
add_executable(example_minimal minimal.cpp)
set_target_properties(example_minimal PROPERTIES EXCLUDE_FROM_ALL ${SDPSLAM_BUILD_TESTS})
target_link_libraries(example_minimal PRIVATE sdpslam::sdpslam)
sdpslam_configure_program(example_minimal)

# A policy of each kind, in a system that one unit instantiates for the whole program.
find_package(Threads REQUIRED)
add_executable(example_policies policies/main.cpp policies/mapper.cpp)
target_link_libraries(example_policies PRIVATE sdpslam::compiled Threads::Threads)

# A saved map, and a second recording in it.
add_executable(example_two_days two_days.cpp)
target_link_libraries(example_two_days PRIVATE sdpslam::compiled)

# A sensor model that discounts weak echoes, with the error before and after.
add_executable(example_weak_echoes weak_echoes.cpp)
target_link_libraries(example_weak_echoes PRIVATE sdpslam::compiled)

# A kind of factor of one's own.
add_executable(example_beacons beacons.cpp)
target_link_libraries(example_beacons PRIVATE sdpslam::compiled)

# A small filter from DPMap, AncestryTree and PGS. tests/package builds timing.cpp.
add_executable(example_small_filter small_filter.cpp)
target_link_libraries(example_small_filter PRIVATE sdpslam::sdpslam)

foreach(example beacons policies small_filter two_days weak_echoes)
  # They run for seconds, so more optimisation would only lengthen the build.
  target_compile_options(example_${example} PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O1>)
  sdpslam_configure_program(example_${example})
  if(SDPSLAM_BUILD_TESTS)
    add_test(NAME "example: ${example}" COMMAND example_${example})
  endif()
endforeach()
