cmake_minimum_required(VERSION 3.21)
project(calibrate_and_color CXX)

find_package(rigfuse 0.1 REQUIRED)
add_executable(calibrate_and_color calibrate_and_color.cpp)
target_link_libraries(calibrate_and_color PRIVATE rigfuse::rigfuse)
