target_sources(test_policies PRIVATE meddled.cpp)
target_link_libraries(test_policies PRIVATE sdpslam_presets)
# Its runs are short, so more optimisation would only lengthen the build.
target_compile_options(test_policies PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O1>)
