if(SKBUILD)
  # The wheel holds the library and the program beside the Python module.
  set_target_properties(rigfuse_cli _core PROPERTIES INSTALL_RPATH "$ORIGIN")
  install(TARGETS rigfuse rigfuse_cli _core LIBRARY DESTINATION rigfuse RUNTIME DESTINATION rigfuse)
  return()
endif()

include(CMakePackageConfigHelpers)
set_target_properties(rigfuse_cli PROPERTIES INSTALL_RPATH "$ORIGIN/../lib")
install(TARGETS rigfuse_cli RUNTIME DESTINATION bin COMPONENT main)
install(TARGETS rigfuse EXPORT rigfuse LIBRARY DESTINATION lib COMPONENT main)

# The public headers are rigfuse.h, the forwarding headers of paths that were once installed, and what they include.
set(unread rigfuse/rigfuse.h rigfuse/solve/calibration.h rigfuse/solve/lens/lens_model.h)
set(public_headers "")
while(unread)
  list(POP_FRONT unread header)
  if(NOT header IN_LIST public_headers)
    list(APPEND public_headers ${header})
    file(STRINGS src/${header} includes REGEX "^#include \"")
    list(TRANSFORM includes REPLACE "#include \"(.*)\"" "\\1")
    list(APPEND unread ${includes})
    get_filename_component(folder ${header} DIRECTORY)
    install(FILES src/${header} DESTINATION include/${folder} COMPONENT main)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS src/${header})
  endif()
endwhile()

install(EXPORT rigfuse NAMESPACE rigfuse:: FILE rigfuse-targets.cmake DESTINATION lib/cmake/rigfuse COMPONENT main)
write_basic_package_version_file(rigfuse-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES cmake/rigfuse-config.cmake ${PROJECT_BINARY_DIR}/rigfuse-config-version.cmake DESTINATION lib/cmake/rigfuse COMPONENT main)

add_custom_command(TARGET rigfuse_cli POST_BUILD
  COMMAND rigfuse_cli --print-manual | gzip -9n > rigfuse.1.gz
  COMMAND rigfuse_cli --print-completion > rigfuse.bash)
install(FILES ${PROJECT_BINARY_DIR}/rigfuse.1.gz DESTINATION share/man/man1 COMPONENT main)
install(FILES ${PROJECT_BINARY_DIR}/rigfuse.bash DESTINATION share/bash-completion/completions RENAME rigfuse COMPONENT main)
install(FILES LICENSE DESTINATION share/doc/rigfuse RENAME copyright COMPONENT main)
install(DIRECTORY docs/ DESTINATION share/doc/rigfuse COMPONENT main)

# The links to ROS are a package of their own, so that the main one does not depend on ROS.
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The rigfuse project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Calibrates rigs of LiDARs and cameras, and colours their scans")
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME rigfuse)
# These are loaded by the major versions of the headers, where dpkg-shlibdeps does not see them.
pkg_check_modules(ffmpeg QUIET libavformat libswscale)
string(REGEX REPLACE "\\.[0-9.]+" "" CPACK_DEBIAN_MAIN_PACKAGE_RECOMMENDS
       "libavformat${ffmpeg_libavformat_VERSION}, libswscale${ffmpeg_libswscale_VERSION}")
set(CPACK_DEBIAN_MAIN_PACKAGE_SUGGESTS "libeigen3-dev, rigfuse-ros")
set(CPACK_DEBIAN_ROS_PACKAGE_DEPENDS "rigfuse (= ${PROJECT_VERSION})")
include(CPack)
