# The interface of release 0.1.0. headers.txt and examples/ are frozen: if a test fails, mend the library.

add_test(NAME "released: every public header is where it was"
  COMMAND ${CMAKE_COMMAND} -DINCLUDE=${PROJECT_SOURCE_DIR}/include -P ${CMAKE_CURRENT_SOURCE_DIR}/check_headers.cmake)
set_tests_properties("released: every public header is where it was" PROPERTIES LABELS released)

if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  # Checking the syntax instantiates every template, at a third of the cost of a build. The two sources make one unit.
  function(sdpslam_add_released_test name first second)
    file(CONFIGURE OUTPUT ${name}.cpp @ONLY CONTENT [[
#define main first_main
#include "examples/@first@"
#undef main
#include "examples/@second@"
]])
    add_test(NAME "released: ${first} and ${second} compile unchanged"
      COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 -fsyntax-only -Wall -Wextra -Werror -Wno-return-type
        -I${CMAKE_CURRENT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/include
        "-isystem$<JOIN:$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>,;-isystem>" ${name}.cpp
      COMMAND_EXPAND_LISTS)
    set_tests_properties("released: ${first} and ${second} compile unchanged" PROPERTIES LABELS released)
  endfunction()

  sdpslam_add_released_test(default minimal.cpp two_days.cpp)
  sdpslam_add_released_test(custom policies/mapper.cpp policies/main.cpp)
endif()
