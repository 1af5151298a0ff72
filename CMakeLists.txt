cmake_minimum_required(VERSION 3.21)
project(rigfuse VERSION 0.1.0 LANGUAGES C CXX)

option(RIGFUSE_BUILD_TESTS "Build the tests and the benchmarks" OFF)

include(cmake/Settings.cmake)
include(cmake/Dependencies.cmake)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS src/*.cpp)
set(unit_test_sources ${library_sources})
list(FILTER library_sources EXCLUDE REGEX "_test\\.cpp$")
list(FILTER unit_test_sources INCLUDE REGEX "_test\\.cpp$")

add_library(rigfuse STATIC ${library_sources})
add_library(rigfuse::rigfuse ALIAS rigfuse)
target_include_directories(rigfuse PUBLIC src)
target_compile_definitions(rigfuse PUBLIC RIGFUSE_VERSION="${PROJECT_VERSION}")
target_link_libraries(rigfuse PUBLIC Eigen3::Eigen fmt::fmt PRIVATE rigfuse_private_dependencies)
rigfuse_configure(rigfuse)
# The loops over points. GCC's precompiled header would bring back the options that it was made with.
file(GLOB hot_sources src/rigfuse/fuse/*.cpp src/rigfuse/sync/sweep.cpp src/rigfuse/io/packets/velodyne.cpp)
list(FILTER hot_sources EXCLUDE REGEX "(_test|exposure|image_region|map_filters|overlay|stereo|_map)\\.cpp$")
set_source_files_properties(${hot_sources} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3> SKIP_PRECOMPILE_HEADERS ON)
# Highway includes this file again for each instruction set.
set_source_files_properties(src/rigfuse/fuse/kernels.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

file(GLOB cli_sources CONFIGURE_DEPENDS apps/cli/*.cpp apps/studio/*.cpp)
add_executable(rigfuse_cli ${cli_sources})
set_target_properties(rigfuse_cli PROPERTIES OUTPUT_NAME rigfuse)
target_link_libraries(rigfuse_cli PRIVATE rigfuse CLI11::CLI11 TBB::tbb PkgConfig::httplib nlohmann_json::nlohmann_json yaml-cpp)
rigfuse_configure(rigfuse_cli)
include(cmake/StudioPage.cmake)
add_subdirectory(apps/live)

if(RIGFUSE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
