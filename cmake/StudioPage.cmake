# Vite builds the studio's page in the build folder, and the program takes it in. Without npm there is no page.
find_program(NPM npm)
option(RIGFUSE_BUILD_PAGE "Build the studio's page, which fetches its npm packages into the build folder" ON)
if(NPM AND RIGFUSE_BUILD_PAGE)
  set(web ${PROJECT_SOURCE_DIR}/apps/studio/web)
  set(page ${PROJECT_BINARY_DIR}/page)
  file(GLOB page_sources CONFIGURE_DEPENDS ${web}/src/* ${web}/*.ts ${web}/*.js ${web}/tsconfig.json)
  file(MAKE_DIRECTORY ${page})
  add_custom_command(OUTPUT ${page}/node_modules/.package-lock.json
    COMMAND ${CMAKE_COMMAND} -E copy ${web}/package.json ${web}/package-lock.json ${page}
    COMMAND ${NPM} ci --silent --no-audit --no-fund --ignore-scripts
    DEPENDS ${web}/package-lock.json WORKING_DIRECTORY ${page})
  add_custom_command(OUTPUT ${page}/dist/studio.js ${page}/dist/studio.css
    COMMAND ${CMAKE_COMMAND} -E rm -rf src
    COMMAND ${CMAKE_COMMAND} -E copy_directory ${web} ${page}
    COMMAND ${NPM} run --silent build
    DEPENDS ${page_sources} ${page}/node_modules/.package-lock.json WORKING_DIRECTORY ${page})
  add_custom_target(studio_page DEPENDS ${page}/dist/studio.js)
  set_source_files_properties(apps/studio/page.cpp PROPERTIES COMPILE_DEFINITIONS RIGFUSE_PAGE_FOLDER="${page}/dist"
                              OBJECT_DEPENDS "${page}/dist/studio.js;${page}/dist/studio.css" SKIP_PRECOMPILE_HEADERS ON)
  add_dependencies(rigfuse_cli studio_page)
endif()
