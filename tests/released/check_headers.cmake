# Demands each path of headers.txt under INCLUDE. tests/package compiles whatever is there, as it is installed.

file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/headers.txt headers)
if(NOT headers)
  message(FATAL_ERROR "headers.txt names no header")
endif()
foreach(header IN LISTS headers)
  if(NOT EXISTS ${INCLUDE}/${header})
    message(SEND_ERROR "${header} was released, and is gone")
  endif()
endforeach()
