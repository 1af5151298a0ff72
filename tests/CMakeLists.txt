find_package(GTest REQUIRED)
add_executable(unit_tests ${unit_test_sources})
target_include_directories(unit_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(unit_tests PRIVATE rigfuse rigfuse_private_dependencies GTest::gmock GTest::gtest_main)
rigfuse_configure(unit_tests)
# Tests spend their time in the library, so optimising them would only lengthen the build.
target_compile_options(unit_tests PRIVATE -O1)
target_precompile_headers(unit_tests PRIVATE <gmock/gmock.h>)
add_test(NAME unit_tests COMMAND unit_tests)

# Only so that clang-tidy reads it; the fuzzer has a build of its own.
add_library(fuzz_targets OBJECT EXCLUDE_FROM_ALL fuzz/targets.cpp)
target_link_libraries(fuzz_targets PRIVATE rigfuse)

find_package(urdfdom REQUIRED)
add_executable(read_urdf consumers/read_urdf.cpp)
target_link_libraries(read_urdf PRIVATE urdfdom::urdfdom_model)
