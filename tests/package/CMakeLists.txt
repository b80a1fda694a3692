# sdpslam as other projects get it, and the code in its manual.

add_test(NAME "docs: every code block is part of a program that the tests run"
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -P ${CMAKE_CURRENT_SOURCE_DIR}/excerpts.cmake)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  add_test(NAME "package: under C++17, the first error of any header asks for C++20"
    COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DCOMPILER=${CMAKE_CXX_COMPILER}
      "-DEIGEN=$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>"
      -P ${CMAKE_CURRENT_SOURCE_DIR}/old_standard.cmake)
endif()
if(TARGET reference)
  add_test(NAME "docs: the reference builds without warnings"
    COMMAND Doxygen::doxygen ${PROJECT_BINARY_DIR}/Doxyfile.reference)
endif()

if(NOT UNIX OR CMAKE_CROSSCOMPILING OR NOT PROJECT_IS_TOP_LEVEL OR NOT SDPSLAM_INSTALL OR NOT TARGET sdpslam_command)
  return()
endif()

# The further arguments are properties of the test.
function(sdpslam_add_package_test step name)
  add_test(NAME "package: ${name}"
    COMMAND ${CMAKE_COMMAND} -DSTEP=${step} -DSOURCE=${PROJECT_SOURCE_DIR} -DBUILD=${PROJECT_BINARY_DIR}
      -DSCRATCH=${CMAKE_CURRENT_BINARY_DIR} -DVERSION=${PROJECT_VERSION} -DCOMPILER=${CMAKE_CXX_COMPILER}
      -DGENERATOR=${CMAKE_GENERATOR} -DCPACK=${CMAKE_CPACK_COMMAND} -P ${CMAKE_CURRENT_SOURCE_DIR}/steps.cmake)
  set_tests_properties("package: ${name}" PROPERTIES LABELS package TIMEOUT 900 ${ARGN})
endfunction()

sdpslam_add_package_test(unpack "the tarball holds the command, and works in any folder"
  FIXTURES_SETUP prefix RESOURCE_LOCK cpack)
sdpslam_add_package_test(consumer "find_package builds the README's example, and two units of every header"
  FIXTURES_REQUIRED prefix COST 100)
sdpslam_add_package_test(components "find_package says what a component lacks" FIXTURES_REQUIRED prefix)
sdpslam_add_package_test(pkg_config "pkg-config gives the flags" FIXTURES_REQUIRED prefix)
sdpslam_add_package_test(subdirectory "add_subdirectory needs Eigen alone and forces nothing")
sdpslam_add_package_test(fetch "FetchContent does the same from a git URL")
if(SDPSLAM_SHLIBDEPS)
  sdpslam_add_package_test(debian "the Debian package names its dependencies, and its command maps" RESOURCE_LOCK cpack)
endif()
