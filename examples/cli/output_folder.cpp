#include "cli/output_folder.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iterator>
#include <system_error>

#include "cli/terminal.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/atomic_file.hpp"

namespace sdpslam::cli {

bool same_bytes(const std::filesystem::path& first, const std::filesystem::path& second) {
  std::error_code error;
  if (const auto size = std::filesystem::file_size(first, error);
      error || size != std::filesystem::file_size(second, error)) {
    return false;
  }
  using Bytes = std::istreambuf_iterator<char>;
  std::ifstream one(first, std::ios::binary);
  std::ifstream other(second, std::ios::binary);
  return one && other && std::equal(Bytes(one), Bytes(), Bytes(other), Bytes());
}

OutputFolder::OutputFolder(std::filesystem::path folder)
    : folder_(std::move(folder)), staging_(folder_ / (".sdpslam-" + std::to_string(getpid()) + ".partial")) {
  std::error_code error;
  if (folder_.empty()) {
    throw ParameterError("--out needs the name of a folder");
  }
  created_ = std::filesystem::create_directories(folder_, error);
  if (!error) {
    std::filesystem::remove_all(staging_, error);
    std::filesystem::create_directory(staging_, error);
  }
  if (error) {
    throw FileError(folder_.string(), "cannot be used as the output folder: " + error.message());
  }
}

OutputFolder::~OutputFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(staging_, ignored);
  if (created_) {
    std::filesystem::remove(folder_, ignored);  // Fails unless it is empty.
  }
  if (checkpoint_) {
    print_message("The last checkpoint is " + (folder_ / *checkpoint_).string() + "; --resume " + folder_.string() +
                  " goes on from it." + kept_states_);
  }
}

std::vector<std::string> OutputFolder::staged() const {
  std::vector<std::string> names;
  for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(staging_)) {
    names.push_back(entry.path().filename().string());
  }
  return names;
}

std::string OutputFolder::in_public_names(std::string message) const {
  const std::string hidden = (staging_ / "").string();
  return message.starts_with(hidden) ? message.replace(0, hidden.size(), (folder_ / "").string()) : message;
}

void OutputFolder::check_free(const std::filesystem::path& name) const {
  if (std::filesystem::is_directory(folder_ / name)) {
    throw FileError((folder_ / name).string(), "cannot be written: it is a folder");
  }
}

void OutputFolder::publish_checkpoint(bool asked) {
  const std::string name =
      checkpoint_.value_or(asked || !std::filesystem::exists(folder_ / kStateName) ? kStateName : kCheckpointName);
  check_free(name);
  keep_earlier_states(name, false);
  move_in(kStateName, name);
  checkpoint_ = name;
}

void OutputFolder::renew_checkpoint() const {
  if (!checkpoint_) {
    return;
  }
  std::error_code error;
  std::filesystem::create_hard_link(staging_ / kStateName, staging_ / kCheckpointName, error);
  if (!error) {
    std::filesystem::rename(staging_ / kCheckpointName, folder_ / *checkpoint_, error);
  }
  std::filesystem::remove(staging_ / kCheckpointName, error);  // The checkpoint before will do.
}

void OutputFolder::commit() {
  const std::vector<std::string> names = staged();
  std::ranges::for_each(names, [this](const std::string& name) { check_free(name); });
  if (std::ranges::count(names, kStateName) > 0) {
    keep_earlier_states(kStateName, true);
    retire(kCheckpointName);
  }
  for (const std::string& name : names) {
    move_in(name, name);
  }
  for (const std::string& name : retired_) {
    if (std::ranges::count(names, name) == 0 && std::filesystem::is_regular_file(folder_ / name)) {
      std::filesystem::remove(folder_ / name);
    }
  }
  if (std::ranges::count(names, kStateName) > 0) {
    checkpoint_.reset();
  }
}

void OutputFolder::move_in(const std::string& staged, const std::string& name) const {
  std::error_code error;
  std::filesystem::rename(staging_ / staged, folder_ / name, error);
  if (error) {
    throw FileError((folder_ / name).string(), "cannot be written: " + error.message());
  }
}

void OutputFolder::keep_earlier_states(const std::string& name, bool last) {
  // An earlier checkpoint always goes, or it would pass for the newer state.
  for (const std::string earlier : {kStateName, kCheckpointName}) {
    const std::filesystem::path path = folder_ / earlier;
    if ((earlier == kStateName && name != kStateName) || earlier == checkpoint_ ||
        !std::filesystem::is_regular_file(path)) {
      continue;
    }
    if (!last || !same_bytes(path, staging_ / kStateName)) {
      kept_states_ += " The earlier " + earlier + " is kept as " + io::keep_numbered_copy(path).string() + '.';
    }
    if (earlier != name) {
      std::filesystem::remove(path);
    }
  }
}

}  // namespace sdpslam::cli
