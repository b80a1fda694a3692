add_subdirectory(reports)

find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "Google Benchmark was not found, so sdpslam_benchmarks is left out")
  return()
endif()

add_executable(sdpslam_benchmarks map_benchmark.cpp policy_benchmark.cpp filter_benchmark.cpp solver_benchmark.cpp)
target_include_directories(sdpslam_benchmarks PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(sdpslam_benchmarks PRIVATE sdpslam::compiled benchmark::benchmark_main)
if(SDPSLAM_WITH_IO)
  target_sources(sdpslam_benchmarks PRIVATE octree_benchmark.cpp)
  target_link_libraries(sdpslam_benchmarks PRIVATE sdpslam::io)
  sdpslam_compare_with_liboctomap(sdpslam_benchmarks)
endif()
sdpslam_configure_program(sdpslam_benchmarks)

if(SDPSLAM_BUILD_TESTS)
  # Runs each benchmark once at its smaller sizes, to keep it working. Times are not judged.
  add_test(NAME "benchmarks: all run"
    COMMAND sdpslam_benchmarks --benchmark_min_time=0 "--benchmark_filter=-particles:[0-9]{4}|scans:323")
  set_tests_properties("benchmarks: all run" PROPERTIES FAIL_REGULAR_EXPRESSION "ERROR OCCURRED")
endif()
