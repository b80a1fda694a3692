# mutation_test.cpp runs the fuzzers' parsers, which include the command's config reader.
target_sources(test_io PRIVATE ../fuzz/parsers.cpp ${PROJECT_SOURCE_DIR}/examples/cli/config_file.cpp)
target_include_directories(test_io PRIVATE ${PROJECT_SOURCE_DIR}/examples)
sdpslam_compare_with_liboctomap(test_io)
