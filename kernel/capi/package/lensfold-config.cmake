# Defines the targets lensfold::shared and lensfold::static, and lensfold_FORTRAN_MODULE, a source file.

get_filename_component(_lensfold_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(lensfold_FORTRAN_MODULE "${_lensfold_prefix}/include/lensfold.f90")

if(NOT TARGET lensfold::shared)
  add_library(lensfold::shared SHARED IMPORTED)
  set_target_properties(lensfold::shared PROPERTIES
    IMPORTED_LOCATION "${_lensfold_prefix}/lib/liblensfold.so.0"
    IMPORTED_SONAME liblensfold.so.0
    INTERFACE_INCLUDE_DIRECTORIES "${_lensfold_prefix}/include")

  add_library(lensfold::static STATIC IMPORTED)
  set_target_properties(lensfold::static PROPERTIES
    IMPORTED_LOCATION "${_lensfold_prefix}/lib/liblensfold.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_lensfold_prefix}/include"
    INTERFACE_LINK_LIBRARIES "pthread;${CMAKE_DL_LIBS};m")
endif()
unset(_lensfold_prefix)
