# Demands that each C++ and CMake block of the pages is a run of lines, indentation aside, from a file that the tests
# build and run. Takes SOURCE, the project's folder.
cmake_minimum_required(VERSION 3.21)

set(pages README.md docs/benchmarks.md docs/building_blocks.md docs/install.md docs/policies.md docs/site.md
  docs/state.md)
file(GLOB_RECURSE sources ${SOURCE}/examples/*.[ch]pp ${SOURCE}/tests/package/*/CMakeLists.txt)
list(FILTER sources EXCLUDE REGEX "/examples/(cli|ros)/")

set(built "")
foreach(source IN LISTS sources)
  file(READ ${source} text)
  string(APPEND built "\n${text}\n(end of file)")
endforeach()
string(REGEX REPLACE "\n +" "\n" built "${built}")

foreach(page IN LISTS pages)
  file(READ ${SOURCE}/${page} rest)
  if(NOT rest MATCHES "```cpp\n")
    message(SEND_ERROR "${page} has no C++ block")
  endif()
  while(rest MATCHES "```(cpp|cmake)(\n.*)")
    set(rest "${CMAKE_MATCH_2}")
    string(FIND "${rest}" "```" length)
    string(SUBSTRING "${rest}" 0 ${length} block)
    string(REGEX REPLACE "\n +" "\n" lines "${block}")
    string(FIND "${built}" "${lines}" place)
    if(place EQUAL -1)
      string(REPLACE "\n" "\n  " block "${block}")
      message(SEND_ERROR "${page} has a block that is in no example and no project of tests/package:${block}")
    endif()
  endwhile()
endforeach()
