# A project of a user's, which knows sdpslam only as an installed package.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

add_executable(robot ../../../examples/minimal.cpp)
find_package(sdpslam REQUIRED)
target_link_libraries(robot PRIVATE sdpslam::sdpslam)

# steps.cmake only reads how it would be built, which takes minutes.
add_executable(mapper EXCLUDE_FROM_ALL ../../../examples/minimal.cpp)
target_link_libraries(mapper PRIVATE sdpslam::compiled)

find_package(benchmark QUIET)
if(benchmark_FOUND)
  add_executable(timing ../../../examples/timing.cpp)
  target_link_libraries(timing PRIVATE sdpslam::sdpslam benchmark::benchmark_main)
endif()

# Two units that include every header, in opposite orders. A definition that lacks `inline` fails to link.
add_executable(tools forward.cpp backward.cpp)
find_package(sdpslam 0.1 REQUIRED COMPONENTS io tbb OPTIONAL_COMPONENTS octomap)
target_link_libraries(tools PRIVATE sdpslam::io sdpslam::tbb)
if(sdpslam_octomap_FOUND)
  target_link_libraries(tools PRIVATE sdpslam::octomap)
endif()

get_target_property(folder sdpslam::sdpslam INTERFACE_INCLUDE_DIRECTORIES)
file(GLOB_RECURSE headers RELATIVE ${folder} ${folder}/sdpslam/*.hpp)
list(REMOVE_ITEM headers sdpslam/eval/benchmarks.hpp)  # It alone needs Google Benchmark.
list(TRANSFORM headers REPLACE ".+" "#include <\\0>")
list(JOIN headers "\n" includes)
file(CONFIGURE OUTPUT forward.cpp CONTENT "@includes@\n#include \"@PROJECT_SOURCE_DIR@/tools.cpp\"\n" @ONLY)
list(REVERSE headers)
list(JOIN headers "\n" includes)
file(CONFIGURE OUTPUT backward.cpp CONTENT "@includes@\n" @ONLY)

# The headers of an imported target would count as the system's, whose warnings are not shown.
set_target_properties(robot tools PROPERTIES NO_SYSTEM_FROM_IMPORTED ON)
foreach(program robot tools)
  target_include_directories(${program} SYSTEM PRIVATE $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  target_compile_options(${program} PRIVATE -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror)
endforeach()
target_compile_options(robot PRIVATE -O1)
