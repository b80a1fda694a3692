#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace sdpslam::cli {

inline constexpr const char* kStateName = "state.sdps";
/// Where a run keeps its checkpoints unasked if the folder holds a state already. If it exists, it is the newer one.
inline constexpr const char* kCheckpointName = "checkpoint.sdps";

/// Results that belong together. They are written to a hidden folder and moved into place by `commit`, so a
/// failure never leaves one run's map beside another's trajectory. Another run's state is never destroyed: it stays
/// under a numbered name. Failures throw FileError.
class OutputFolder {
 public:
  /// Creates the folder if need be. A folder that was new and has stayed empty is removed again.
  explicit OutputFolder(std::filesystem::path folder);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  /// Says where the checkpoint is, if the run has got no further than that.
  ~OutputFolder();

  /// Where to write the result called `name`.
  [[nodiscard]] std::filesystem::path operator/(const std::string& name) const { return staging_ / name; }

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }

  /// The names of the results that have been written.
  [[nodiscard]] std::vector<std::string> staged() const;

  /// A message with the results' own paths in place of the hidden ones.
  [[nodiscard]] std::string in_public_names(std::string message) const;

  /// Throws if `commit` could not put a result of this name into place.
  void check_free(const std::filesystem::path& name) const;

  /// An earlier result that `commit` is to remove, unless it is written anew.
  void retire(std::string name) { retired_.push_back(std::move(name)); }

  /// Publishes the state that has been written, ahead of the other results. It takes the place of an earlier run's
  /// state only if the user `asked` for that.
  void publish_checkpoint(bool asked);
  /// If the run has a checkpoint, the state that has been written becomes that, and also stays a result.
  void renew_checkpoint() const;

  void commit();

  /// A sentence for each state that this run has put aside, each with a space in front.
  [[nodiscard]] const std::string& kept_states() const { return kept_states_; }

 private:
  void move_in(const std::string& staged, const std::string& name) const;
  /// Keeps the states that one which is published as `name` replaces. If that is the run's `last` and has
  /// the same bytes, it keeps them itself.
  void keep_earlier_states(const std::string& name, bool last);

  std::filesystem::path folder_;
  std::filesystem::path staging_;
  bool created_ = false;
  std::vector<std::string> retired_;
  std::optional<std::string> checkpoint_;  ///< The name of this run's own.
  std::string kept_states_;
};

/// False too if either cannot be read.
[[nodiscard]] bool same_bytes(const std::filesystem::path& first, const std::filesystem::path& second);

}  // namespace sdpslam::cli
