add_dependencies(test_cli sdpslam_command)
target_compile_definitions(test_cli PRIVATE SDPSLAM_COMMAND="$<TARGET_FILE:sdpslam_command>")
find_package(nlohmann_json REQUIRED)
target_link_libraries(test_cli PRIVATE nlohmann_json::nlohmann_json)

find_program(SDPSLAM_CHROMIUM NAMES chromium chromium-browser google-chrome DOC "The browser that tests report.html")
target_compile_definitions(test_cli PRIVATE SDPSLAM_REPORT_DRIVER="${CMAKE_CURRENT_SOURCE_DIR}/report_driver.js"
  $<$<BOOL:${SDPSLAM_CHROMIUM}>:SDPSLAM_CHROMIUM="${SDPSLAM_CHROMIUM}">)
