cmake_minimum_required(VERSION 3.21)
project(interface CXX)

find_package(rigfuse 0.1 REQUIRED)
add_executable(interface interface.cpp)
target_link_libraries(interface PRIVATE rigfuse::rigfuse)
