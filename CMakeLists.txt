# The colcon build; pip uses setup.py. Only an ament_cmake package can define messages.
cmake_minimum_required(VERSION 3.20)
project(oosm_tracker)

include(cmake/messages.cmake)

# rosidl installs a Python package of this name, so the sources go into that one. It writes an
# empty __init__.py there, which CMake would keep if its time were within a second of ours.
find_package(ament_cmake_python REQUIRED)
set(package "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
set(generated "${PROJECT_BINARY_DIR}/rosidl_generator_py/${PROJECT_NAME}")
configure_file(${PROJECT_NAME}/__init__.py "${generated}/__init__.py" COPYONLY)
if(NOT AMENT_CMAKE_SYMLINK_INSTALL)  # Links are all made first, so this would remove ours.
  install(CODE "file(REMOVE \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${package}/__init__.py\")")
endif()
set(no_caches PATTERN "__pycache__" EXCLUDE)
foreach(ending pyc code nbi nbc)  # A symlink install matches the names of files only.
  list(APPEND no_caches PATTERN "*.${ending}" EXCLUDE)
endforeach()
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package}" ${no_caches})
install(DIRECTORY cmake config msg DESTINATION "${package}/share")
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} ${no_caches})

# An executable for `ros2 run` and launch files that runs `oosm-tracker <command>`.
function(install_command name command)
  configure_file(cmake/executable.in executables/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
      GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

install_command(tracker_node node)
install_command(simulator_node simulate)
install_command(relay_node relay)
install_command(local_node local)
install_command(fusion_node fusion)
install_command(oosm-tracker "")
install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/oosm-tracker" DESTINATION bin)

option(OOSM_TRACKER_COMPILE "Compile the default configuration's filters ahead of time" ON)
if(OOSM_TRACKER_COMPILE AND NOT CMAKE_CROSSCOMPILING)
  configure_file(cmake/compile.cmake.in compile.cmake @ONLY)
  install(SCRIPT "${PROJECT_BINARY_DIR}/compile.cmake")
endif()

ament_package()
