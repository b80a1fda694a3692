#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <filesystem>
#include <fstream>
#include <future>
#include <map>
#include <string>
#include <string_view>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/io/detail/state_envelope.hpp"
#include "sdpslam/slam/preset_name.hpp"

namespace sdpslam::io {

/// A system whose state can go into a file. It is built from its parameters and then loads itself.
template <class System>
concept Savable = Persistent<System> && std::constructible_from<System, typename System::Parameters> &&
    requires(const System system) {
  { system.parameters() } -> std::convertible_to<typename System::Parameters>;
};

/// Whatever else the program wants to find again, such as its place in a recording. Values may be binary.
using StateNotes = std::map<std::string, std::string>;

namespace detail {

/// Puts the content of a state file into `archive`. Throws FileError.
template <Savable System>
void put_state(Archive& archive, const std::filesystem::path& path, const System& system, const StateNotes& notes) {
  typename System::Parameters parameters = system.parameters();
  Settings settings;
  settings.group("", parameters);
  std::map<std::string, double> values;
  for (const Setting& setting : settings.entries()) {
    values[setting.key] = setting.number();
  }
  std::map<std::string, NumberPairs> lists;
  for (const ListSetting& list : settings.lists()) {
    lists[list.key] = *list.value;
  }
  std::string preset(sdpslam::detail::preset_name<System>());
  StateNotes listed = notes;
  try {
    archive(preset, values, listed, lists, const_cast<System&>(system));  // Saving changes nothing.
  } catch (const StateError& error) {
    throw FileError(path.string(), std::string("cannot be written: ") + error.what());
  }
}

}  // namespace detail

/// Writes all that the system holds. An older file of that name stays whole until the new one is. Throws FileError.
template <Savable System>
void save_state(const std::filesystem::path& path, const System& system, const StateNotes& notes = {}) {
  detail::write_envelope(path, [&](Archive& archive) { detail::put_state(archive, path, system, notes); });
}

/// The same, but it only takes a copy in memory, which a thread of its own then writes while the system goes on. The
/// future throws FileError if that fails, and waits for the thread when it is destroyed.
template <Savable System>
[[nodiscard]] std::future<void> save_state_in_background(const std::filesystem::path& path, const System& system,
                                                         const StateNotes& notes = {}) {
  Archive copy;
  detail::put_state(copy, path, system, notes);
  return std::async(std::launch::async, [path, copy = std::move(copy)] {
    AtomicFile file(path);
    file.stream() << detail::state_header(copy.bytes()) << copy.bytes();
    file.commit();
  });
}

/// A state file in memory, of any system. Everything here throws FileError, with the file's name and the cause.
class StateFile {
 public:
  explicit StateFile(const std::filesystem::path& path) : name_(path.string()), envelope_(detail::read_envelope(path)) {
    Archive archive(envelope_.content, envelope_.version);
    load(archive, preset_, values_, notes_);
    if (envelope_.version >= 2) {
      load(archive, lists_);
    }
    state_start_ = envelope_.content.size() - archive.bytes().size();
  }

  [[nodiscard]] const std::string& preset() const { return preset_; }
  [[nodiscard]] const StateNotes& notes() const { return notes_; }

  /// Gives the settings their saved values. One that the file lacks, being newer than it, keeps its value.
  void apply_settings(const Settings& settings) const {
    const auto known = [this](const auto* setting, const std::string& key) {
      if (setting == nullptr) {
        throw FileError(name_, "is of another system: it has the setting " + detail::in_quotes(key));
      }
      return setting;
    };
    try {
      for (const auto& [key, saved] : values_) {
        known(settings.find(key), key)->set(saved);
      }
      for (const auto& [key, saved] : lists_) {
        const ListSetting* list = known(settings.find_list(key), key);
        list->check(saved);
        *list->value = saved;
      }
    } catch (const ParameterError& error) {
      throw FileError(name_, std::string("is damaged: ") + error.what());
    }
  }

  /// From now on it restores as a release with another kInternalsRevision would.
  void forget_internals() { forgets_ = true; }

  /// The system as it was saved. `parameters` supplies what is no setting, such as the executor.
  template <Savable System>
  [[nodiscard]] System restore(typename System::Parameters parameters = {}) const {
    if (const std::string_view wanted = sdpslam::detail::preset_name<System>(); preset_ != wanted) {
      throw FileError(name_, "is a state of " + detail::in_quotes(preset_) + ", not of " + detail::in_quotes(wanted));
    }
    Settings settings;
    settings.group("", parameters);
    apply_settings(settings);
    System system(parameters);
    Archive archive(std::string_view(envelope_.content).substr(state_start_), envelope_.version);
    if (forgets_) {
      archive.forget_internals();
    }
    load(archive, system);
    if (!archive.bytes().empty()) {
      throw FileError(name_, "is damaged: there is more data than the system takes");
    }
    return system;
  }

 private:
  template <std::destructible... Values>
  void load(Archive& archive, Values&... values) const {
    try {
      archive(values...);
    } catch (const StateError& error) {
      throw FileError(name_, std::string("is damaged: ") + error.what());
    }
  }

  std::string name_;
  detail::Envelope envelope_;
  std::string preset_;
  std::map<std::string, double> values_;
  StateNotes notes_;
  std::map<std::string, NumberPairs> lists_;
  std::size_t state_start_ = 0;
  bool forgets_ = false;
};

/// The system that `save_state` wrote; see StateFile::restore.
template <Savable System>
[[nodiscard]] System load_state(const std::filesystem::path& path, const typename System::Parameters& parameters = {}) {
  return StateFile(path).restore<System>(parameters);
}

/// Whether a file starts as a state file does. False if it cannot be read.
[[nodiscard]] inline bool is_state_file(const std::filesystem::path& path) {
  std::array<char, detail::kStateMagic.size()> start{};
  std::ifstream(path, std::ios::binary).read(start.data(), start.size());
  return std::string_view(start.data(), start.size()) == detail::kStateMagic;
}

}  // namespace sdpslam::io
