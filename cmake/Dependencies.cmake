# scripts/packages/build.txt names the Debian package of each.
find_package(PkgConfig REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Ceres 2.1 REQUIRED)
find_package(TBB REQUIRED)
find_package(fmt REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(CLI11 REQUIRED)
find_package(tsl-robin-map REQUIRED)
pkg_check_modules(codecs REQUIRED IMPORTED_TARGET libturbojpeg spng libtiff-4 stb liblzf libhwy
                  pugixml libzstd liblz4 sqlite3 libpcap libdeflate)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
find_package(BZip2 REQUIRED)
find_path(NANOFLANN_INCLUDE nanoflann.hpp REQUIRED)
find_path(FAST_FLOAT_INCLUDE fast_float/fast_float.h REQUIRED)
# Only FFmpeg's headers: its libraries take long to load, so that waits until a video is met.
find_path(FFMPEG_INCLUDE libavformat/avformat.h PATH_SUFFIXES ffmpeg REQUIRED)

# Debian ships OpenCV's CMake package only with libopencv-dev, which pulls in every module and Qt.
find_path(OPENCV_INCLUDE opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
add_library(rigfuse_opencv INTERFACE)
target_include_directories(rigfuse_opencv SYSTEM INTERFACE ${OPENCV_INCLUDE})
foreach(module aruco calib3d features2d imgproc core)
  find_library(OPENCV_${module} opencv_${module} REQUIRED)
  target_link_libraries(rigfuse_opencv INTERFACE ${OPENCV_${module}})
endforeach()

add_library(rigfuse_private_dependencies INTERFACE)
target_include_directories(rigfuse_private_dependencies SYSTEM INTERFACE ${NANOFLANN_INCLUDE} ${FAST_FLOAT_INCLUDE} ${FFMPEG_INCLUDE})
target_link_libraries(rigfuse_private_dependencies INTERFACE
  Ceres::ceres TBB::tbb yaml-cpp nlohmann_json::nlohmann_json tsl::robin_map PkgConfig::codecs BZip2::BZip2 rigfuse_opencv)
