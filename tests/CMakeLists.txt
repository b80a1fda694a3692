# The *_test.cpp files of each folder make one executable, test_<folder>, and each test case is one CTest test.
# A folder that needs more has a CMakeLists.txt of its own, which is read once test_<folder> exists.

if(NOT SDPSLAM_WITH_IO OR NOT SDPSLAM_WITH_TBB)
  message(FATAL_ERROR "SDPSLAM_BUILD_TESTS needs SDPSLAM_WITH_IO and SDPSLAM_WITH_TBB")
endif()

find_package(Catch2 REQUIRED)
include(Catch)

add_library(sdpslam_test_support INTERFACE)
target_include_directories(sdpslam_test_support INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(sdpslam_test_support INTERFACE sdpslam::compiled sdpslam::io sdpslam::tbb)
if(Catch2_VERSION VERSION_LESS 3)
  add_library(sdpslam_catch_main STATIC support/catch_main.cpp)
  target_link_libraries(sdpslam_catch_main PUBLIC Catch2::Catch2)
  target_compile_features(sdpslam_catch_main PRIVATE cxx_std_20)
  # The runner's speed does not matter, and optimising it takes most of a minute.
  target_compile_options(sdpslam_catch_main PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0 -g0>)
  target_link_libraries(sdpslam_test_support INTERFACE sdpslam_catch_main)
else()
  target_link_libraries(sdpslam_test_support INTERFACE Catch2::Catch2WithMain)
endif()

# What nearly every test includes is parsed once. A compiler cache would not cache the units that use it.
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  file(CONFIGURE OUTPUT nothing.cpp CONTENT "")
  add_library(sdpslam_test_headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/nothing.cpp)
  target_link_libraries(sdpslam_test_headers PRIVATE sdpslam_test_support)
  target_precompile_headers(sdpslam_test_headers PRIVATE support/common.hpp)
  target_compile_options(sdpslam_test_headers PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O1>)
  sdpslam_configure_program(sdpslam_test_headers)
endif()

file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
if(NOT SDPSLAM_BUILD_COMMAND)
  list(REMOVE_ITEM entries cli policies systems)
endif()
if(NOT TARGET sdpslam_robot_node)
  list(REMOVE_ITEM entries node)
endif()
if(NOT SDPSLAM_BUILD_FUZZERS)
  list(REMOVE_ITEM entries fuzz)
endif()
foreach(folder IN LISTS entries)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*_test.cpp)
  if(sources)
    add_executable(test_${folder} ${sources})
    target_link_libraries(test_${folder} PRIVATE sdpslam_test_support)
    sdpslam_configure_program(test_${folder})
    # The long runs are in the presets' code, so more optimisation here would only lengthen the build.
    target_compile_options(test_${folder} PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O1>)
    if(TARGET sdpslam_test_headers)
      target_precompile_headers(test_${folder} REUSE_FROM sdpslam_test_headers)
    endif()
    # Catch2 2.13 cannot skip, so support/data.hpp prints this word for CTest to find.
    catch_discover_tests(test_${folder} TEST_PREFIX "${folder}: "
      PROPERTIES LABELS ${folder} SKIP_REGULAR_EXPRESSION "SKIPPED:" TIMEOUT 900)
  endif()
  sdpslam_add_optional_directory(${folder})
endforeach()
