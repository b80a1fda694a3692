# The headers, the CMake package, the pkg-config files and the command. The installed tree can be moved.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(DIRECTORY include/sdpslam TYPE INCLUDE)
if(TARGET sdpslam_command)
  install(TARGETS sdpslam_command)
endif()
install(FILES LICENSE README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/sdpslam)
install(FILES LICENSE RENAME copyright DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/sdpslam) # Where Debian looks.
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/sdpslam)

set(package_folder ${CMAKE_INSTALL_DATADIR}/cmake/sdpslam)
install(TARGETS sdpslam EXPORT sdpslamTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT sdpslamTargets NAMESPACE sdpslam:: DESTINATION ${package_folder})
# What is public keeps working in later releases, so any newer one will do.
write_basic_package_version_file(sdpslamConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY cmake/compiled DESTINATION ${package_folder})
install(FILES cmake/sdpslamConfig.cmake cmake/Compiled.cmake cmake/Components.cmake ${PROJECT_BINARY_DIR}/sdpslamConfigVersion.cmake
  DESTINATION ${package_folder})

function(sdpslam_install_module name description requires cflags libs)
  file(RELATIVE_PATH prefix_from_here ${CMAKE_INSTALL_FULL_DATADIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
  string(REGEX REPLACE "/$" "" prefix_from_here ${prefix_from_here})
  file(RELATIVE_PATH include_from_prefix ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(cmake/sdpslam.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_DATADIR}/pkgconfig)
endfunction()

sdpslam_install_module(sdpslam "${PROJECT_DESCRIPTION}" eigen3 [[-I${includedir}]] "")
# bzip2 has no pkg-config file on Debian.
sdpslam_install_module(sdpslam-io "Compressed logs, bags, images and map YAML for sdpslam"
  "sdpslam zlib liblz4 liblzf libzstd sqlite3 libpng yaml-cpp geographiclib" "" -lbz2)
sdpslam_install_module(sdpslam-tbb "The parallel executor of sdpslam" "sdpslam tbb" "" "")
sdpslam_install_module(sdpslam-octomap "The OctoMap writer of sdpslam" sdpslam -DSDPSLAM_HAS_OCTOMAP "")
