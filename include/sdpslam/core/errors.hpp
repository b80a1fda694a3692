#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

#include "sdpslam/core/config.hpp"

namespace sdpslam {

/// Base of everything the library throws. Sensor data never throws: it gives a status.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A setting is unknown or outside its range. The message names both.
class ParameterError : public Error {
 public:
  using Error::Error;
};

/// A file cannot be read or written. The message reads "file: cause" or "file:line: cause".
class FileError : public Error {
 public:
  FileError(const std::string& file, const std::string& cause) : Error(file + ": " + cause) {}
  FileError(const std::string& file, std::size_t line, const std::string& cause)
      : Error(file + ":" + std::to_string(line) + ": " + cause) {}
};

}  // namespace sdpslam
