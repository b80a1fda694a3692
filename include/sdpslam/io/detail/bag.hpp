#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/detail/bag_folder.hpp"
#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/mcap_stream.hpp"
#include "sdpslam/io/detail/ros1_stream.hpp"
#include "sdpslam/io/detail/sqlite_stream.hpp"
#include "sdpslam/io/detail/temp_folder.hpp"

namespace sdpslam::io::detail {

enum class BagFormat : std::uint8_t { kRos1, kSqlite, kMcap };

[[nodiscard]] inline std::optional<BagFormat> bag_format(ByteSource& content) {
  const std::string_view head = content.peek(16);
  if (head.starts_with("#ROSBAG V") || head.starts_with("#ROSRECORD V")) {
    return BagFormat::kRos1;
  }
  if (head.starts_with("SQLite format 3")) {
    return BagFormat::kSqlite;
  }
  return head.starts_with(kMcapMagic.substr(0, 5)) ? std::optional(BagFormat::kMcap) : std::nullopt;
}

/// The files of one bag. A file that is compressed as a whole, or is a pipe, is copied out to a temporary folder,
/// since a bag is read more than once.
class Bag {
 public:
  /// `content` is that of `path`, or null if `path` is a folder. Null if `path` is some other kind of file.
  [[nodiscard]] static std::shared_ptr<Bag> open(const std::filesystem::path& path, ByteSource* content) {
    auto bag = std::make_shared<Bag>(path.string());
    if (content == nullptr) {
      bag->add_folder(path, path / "metadata.yaml");
    } else if (content->peek(kBagMetadataKey.size()) == kBagMetadataKey) {
      bag->add_folder(path.has_parent_path() ? path.parent_path() : ".", path);
    } else if (bag_format(*content)) {
      bag->add_file(path, *content);
    }
    return bag->parts_.empty() ? nullptr : bag;
  }

  explicit Bag(std::string name) : name_(std::move(name)) {}
  Bag(const Bag&) = delete;
  Bag& operator=(const Bag&) = delete;
  virtual ~Bag() = default;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] virtual std::size_t size() const { return parts_.size(); }
  /// What was wrong with the folder.
  [[nodiscard]] virtual const Warnings& warnings() const { return warnings_; }

  [[nodiscard]] virtual std::string description() const {
    const BagFormat format = parts_.front().second;
    const std::string ros2 = format == BagFormat::kSqlite ? "ROS 2 SQLite bag" : "MCAP";
    return (format == BagFormat::kRos1 ? "ROS 1 bag" : ros2) + (size() > 1 ? " in " + counted(size(), "file") : "");
  }

  [[nodiscard]] virtual std::unique_ptr<BagStream> stream(std::size_t index, Warnings& warnings) const {
    const auto& [part, format] = parts_.at(index);
    if (format == BagFormat::kRos1) {
      return std::make_unique<Ros1Stream>(part, warnings);
    }
    if (format == BagFormat::kMcap) {
      return std::make_unique<McapStream>(part, warnings);
    }
    return std::make_unique<SqliteStream>(part, warnings);
  }

 private:
  void add_folder(const std::filesystem::path& folder, const std::filesystem::path& metadata) {
    std::error_code error;
    const bool described = std::filesystem::is_regular_file(metadata, error);
    std::vector<std::filesystem::path> files;
    if (described) {
      files = listed_files(metadata, warnings_);
    }
    if (files.empty()) {
      for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(folder, error)) {
        if (entry.is_regular_file(error) && bag_format(*open_content(entry.path()))) {
          files.push_back(entry.path());
        }
      }
      sort_series(folder, files, warnings_);
      if (described) {
        warnings_.add("metadata.yaml is broken or lists no file that exists; the folder's bag files are read");
      }
    }
    for (const std::filesystem::path& file : files) {
      add_file(file, *open_content(file));
    }
    if (parts_.empty()) {
      throw FileError(folder.string(),
                      "is a folder without bag files (.db3, .mcap or .bag); point clouds need a 3D system, and "
                      "numbered .pcd, .ply or .bin files");
    }
  }

  void add_file(const std::filesystem::path& path, ByteSource& content) {
    const std::optional<BagFormat> format = bag_format(content);
    if (!format) {
      warnings_.count("files that are empty or not bags are skipped", "file", path.filename().string());
      return;
    }
    std::error_code error;
    if (dynamic_cast<FileSource*>(&content) != nullptr && std::filesystem::is_regular_file(path, error)) {
      parts_.emplace_back(BagPart{path, path.string()}, *format);
      return;
    }
    const std::filesystem::path copy = scratch_.path(name_) / std::to_string(parts_.size());
    AtomicFile file(copy);
    for (std::string_view block = content.available(); !block.empty() && file.stream(); block = content.available()) {
      file.stream() << block;
      content.consume(block.size());
    }
    file.commit();
    parts_.emplace_back(BagPart{copy, path.string()}, *format);
  }

  std::string name_;
  std::vector<std::pair<BagPart, BagFormat>> parts_;
  TempFolder scratch_;
  Warnings warnings_;
};

/// One pass over all files of a bag.
class BagCursor {
 public:
  explicit BagCursor(std::shared_ptr<const Bag> bag)
      : bag_(std::move(bag)), warnings_(std::make_unique<Warnings>(bag_->warnings())) {}

  [[nodiscard]] std::optional<BagMessage> next() {
    while (stream_ || opened_ < bag_->size()) {
      if (!stream_) {
        stream_ = bag_->stream(opened_++, *warnings_);
      }
      if (std::optional<BagMessage> message = stream_->next()) {
        return message;
      }
      stream_.reset();
    }
    return std::nullopt;
  }

  [[nodiscard]] Warnings& warnings() { return *warnings_; }

 private:
  std::shared_ptr<const Bag> bag_;
  std::unique_ptr<Warnings> warnings_;  ///< Stays put for the stream while the cursor moves.
  std::unique_ptr<BagStream> stream_;
  std::size_t opened_ = 0;
};

/// A path opened as a bag or, failing that, as bytes.
struct OpenedPath {
  explicit OpenedPath(const std::filesystem::path& path) {
    std::error_code error;
    content = std::filesystem::is_directory(path, error) ? nullptr : open_content(path);
    bag = Bag::open(path, content.get());
  }

  std::unique_ptr<ByteSource> content;
  std::shared_ptr<const Bag> bag;
};

}  // namespace sdpslam::io::detail
