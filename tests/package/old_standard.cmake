# Demands that every header reaches core/config.hpp before any code of its own, and that this makes the first error
# under C++17. Takes SOURCE, COMPILER and EIGEN.
cmake_minimum_required(VERSION 3.21)

# Includes form no cycle, so if each header starts with another, they all lead to the one that does not.
file(GLOB_RECURSE headers ${SOURCE}/include/*.[hi]pp)
list(REMOVE_ITEM headers ${SOURCE}/include/sdpslam/core/config.hpp)
foreach(header IN LISTS headers)
  file(STRINGS ${header} first REGEX "^(#include \"sdpslam/|[^#/ ])" LIMIT_COUNT 1)
  if(NOT first MATCHES "^#include")
    message(SEND_ERROR "${header} must include sdpslam/core/config.hpp, or another of these headers, before any code")
  endif()
endforeach()

list(TRANSFORM EIGEN PREPEND -I)
foreach(header sdpslam.hpp io/numbers.hpp)
  execute_process(COMMAND ${COMPILER} -std=c++17 -fsyntax-only -Wfatal-errors -w -I${SOURCE}/include ${EIGEN}
    -x c++ ${SOURCE}/include/sdpslam/${header} ERROR_VARIABLE output)
  if(NOT output MATCHES "sdpslam needs C\\+\\+20")
    message(SEND_ERROR "the first error of ${header} does not ask for C++20:\n${output}")
  endif()
endforeach()
