set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# -O3 lengthens the build, and pays only in the loops over points, which ask for it.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_SLOPPINESS=pch_defines,time_macros ${CCACHE})
endif()

# Most of a source's time goes into instantiating Eigen, nlohmann-json or CLI11, so each folder is compiled as one unit.
option(RIGFUSE_UNITY "Compile each folder as one unit" ON)

# Warnings, the precompiled header, and those units.
function(rigfuse_configure target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -Wno-missing-field-initializers $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
                                           -fno-math-errno -fno-trapping-math -fno-semantic-interposition)
  # GCC otherwise collects garbage again and again in a large unit.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1500000>)
  target_precompile_headers(${target} PRIVATE <algorithm> <filesystem> <functional> <map> <optional> <span>
                            <variant> <vector> <Eigen/Core> <Eigen/Geometry> <fmt/format.h>)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${RIGFUSE_UNITY} UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    set(group all)
    if(source MATCHES "_test\\.cpp$")
      if(source MATCHES "/src/rigfuse/pipeline/")
        set(group pipeline)
      endif()
    elseif(source MATCHES "/(src/rigfuse/(targets/|calibrate/)?|apps/)([a-z]+)/")
      set(group ${CMAKE_MATCH_3})
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()
