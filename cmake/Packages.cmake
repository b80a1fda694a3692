# `cpack` writes a tarball into packages/, and a Debian package too where dpkg can work out its dependencies.

set(CPACK_GENERATOR TGZ)
find_program(SDPSLAM_SHLIBDEPS dpkg-shlibdeps)
mark_as_advanced(SDPSLAM_SHLIBDEPS)
if(SDPSLAM_SHLIBDEPS)
  list(APPEND CPACK_GENERATOR DEB)
endif()

set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_PACKAGE_FILE_NAME sdpslam-${PROJECT_VERSION}-${CMAKE_SYSTEM_NAME}-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_PACKAGE_VENDOR "the sdpslam authors")
set(CPACK_PACKAGE_CONTACT "${CPACK_PACKAGE_VENDOR}")
set(CPACK_PACKAGE_DESCRIPTION "The headers, with CMake and pkg-config files, and the sdpslam command, which
turns a recording of laser scans or point clouds into a map and a trajectory.")
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
set(CPACK_STRIP_FILES ON)
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_IGNORE_FILES "/\\.git/" "/\\.cache/" "^${PROJECT_SOURCE_DIR}/build[^/]*/" "^${PROJECT_BINARY_DIR}/")

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS libeigen3-dev)
# What the components need. apt installs these too, unless told not to.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "pkg-config, zlib1g-dev, libbz2-dev, liblz4-dev, liblzf-dev, libzstd-dev, \
libsqlite3-dev, libpng-dev, libyaml-cpp-dev, libgeographiclib-dev, libtbb-dev")

include(CPack)
