#pragma once

#include <sqlite3.h>

#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "sdpslam/io/detail/bag_stream.hpp"
#include "sdpslam/io/detail/byte_reader.hpp"

namespace sdpslam::io::detail {

/// One SQLite file of a ROS 2 bag. It is opened for reading only.
class SqliteStream final : public BagStream {
 public:
  SqliteStream(const BagPart& part, Warnings& warnings) : BagStream(part, warnings) {
    open(part.path);
    std::string known;  // The ids of the topics whose data is needed; camera images stay on the disk.
    const Statement topics = prepare("SELECT id, name, type, serialization_format FROM topics NOT INDEXED");
    for (std::size_t rows = 0; rows <= kMaxNames && step(topics); ++rows) {
      const std::int64_t id = sqlite3_column_int64(topics.get(), 0);
      const Topic entry = make_topic(column(topics, 1), column(topics, 2), column(topics, 3));
      if (entry.kind != MessageKind::kOther) {
        known += (known.empty() ? "" : ",") + std::to_string(id);
      }
      add_topic(id, entry);
    }
    messages_ = prepare("SELECT rowid, topic_id, timestamp, CASE WHEN topic_id IN (" + known +
                        ") THEN data END FROM messages NOT INDEXED ORDER BY rowid");
  }

  [[nodiscard]] std::optional<BagMessage> next() override {
    while (messages_ && step(messages_)) {
      const std::int64_t row = sqlite3_column_int64(messages_.get(), 0);
      // Damaged pages can lead in a circle.
      if (last_row_ && row <= *last_row_) {
        give_up();
        break;
      }
      last_row_ = row;
      if (const Topic* const source = topic(sqlite3_column_int64(messages_.get(), 1), place())) {
        const auto nanoseconds = static_cast<double>(sqlite3_column_int64(messages_.get(), 2));
        return BagMessage{source, 1e-9 * nanoseconds, column(messages_, 3)};
      }
    }
    messages_.reset();
    return std::nullopt;
  }

 private:
  using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

  static constexpr std::string_view kPrivateIndex = "?mode=ro&vfs=unix-none";

  /// How to open the file without writing beside it, which also works in a folder that is read-only. A journal needs
  /// an index. Where the recorder has left none, no recorder is running, so one in memory will do, without locks.
  [[nodiscard]] static std::string_view access_to(const std::filesystem::path& path) {
    std::error_code error;
    if (const std::uintmax_t journal = std::filesystem::file_size(path.string() + "-wal", error);
        error || journal == 0) {
      return "?immutable=1";
    }
    return std::filesystem::exists(path.string() + "-shm", error) ? "?mode=ro" : kPrivateIndex;
  }

  [[nodiscard]] static std::string uri_of(const std::filesystem::path& path) {
    std::error_code error;
    std::string uri = "file://";
    for (const char c : std::filesystem::absolute(path, error).generic_string()) {
      constexpr std::string_view kHex = "0123456789ABCDEF";
      const auto byte = static_cast<unsigned char>(c);
      uri += c == '%' || c == '?' || c == '#' ? std::string{'%', kHex[byte >> 4U], kHex[byte & 15U]} : std::string{c};
    }
    return uri;
  }

  void open(const std::filesystem::path& given) {
    // The journal lies beside the file itself, not beside a link to it.
    std::error_code error;
    const std::filesystem::path target = std::filesystem::canonical(given, error);
    const std::filesystem::path& path = error ? given : target;
    const std::string_view access = access_to(path);
    sqlite3* handle = nullptr;
    const int status =
        sqlite3_open_v2(uri_of(path).append(access).c_str(), &handle, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    database_.reset(handle);
    if (status != SQLITE_OK) {
      throw FileError(name(), std::string("cannot be opened: ") + sqlite3_errstr(status));
    }
    sqlite3_limit(handle, SQLITE_LIMIT_LENGTH, static_cast<int>(kMaxRecordBytes));
    // The file is data: none of its views or virtual tables may run.
    sqlite3_db_config(handle, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
    sqlite3_db_config(handle, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
    sqlite3_drop_modules(handle, nullptr);
    // Despite its name, this writes nothing here. It lets SQLite read a file that is shorter than its header says.
    sqlite3_db_config(handle, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    sqlite3_db_config(handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
    if (access == kPrivateIndex) {
      sqlite3_exec(handle, "PRAGMA locking_mode = EXCLUSIVE", nullptr, nullptr, nullptr);
    }
    sqlite3_exec(handle, "PRAGMA cell_size_check = ON", nullptr, nullptr, nullptr);
    check_length(path);
  }

  /// SQLite reads the missing part of a page as zeros, so the cut is told from the header.
  void check_length(const std::filesystem::path& path) {
    RandomAccessFile file({path, name()});
    const std::string header = file.read(0, 100);
    if (header.size() < 100) {
      throw FileError(name(), "is cut short inside its header");
    }
    const std::uint64_t page = ByteReader(std::string_view(header).substr(16), std::endian::big).read<std::uint16_t>();
    const std::uint64_t pages = ByteReader(std::string_view(header).substr(28), std::endian::big).read<std::uint32_t>();
    cut_ = file.size() < pages * (page == 1 ? 65'536 : page);
    if (cut_) {
      warn_cut(at_byte(file.size()));
    }
  }

  [[nodiscard]] Statement prepare(const std::string& query) {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(database_.get(), query.c_str(), -1, &statement, nullptr) != SQLITE_OK) {
      throw FileError(name(), (cut_ ? "is cut short before its first message: " : "is not a readable ROS 2 bag: ") +
                                  printable(sqlite3_errmsg(database_.get())));
    }
    return {statement, sqlite3_finalize};
  }

  [[nodiscard]] bool step(const Statement& statement) {
    const int status = sqlite3_step(statement.get());
    if (status == SQLITE_TOOBIG) {
      throw FileError(name(), "the message after " + place() + " is above the limit of " +
                                  std::to_string(kMaxRecordBytes >> 20U) + " MiB");
    }
    if (status != SQLITE_ROW && status != SQLITE_DONE && status != SQLITE_CORRUPT) {
      throw FileError(name(), "cannot be read after " + place() + ": " + sqlite3_errstr(status));
    }
    if (status == SQLITE_CORRUPT) {
      give_up();
    }
    return status == SQLITE_ROW;
  }

  void give_up() {
    if (!cut_) {
      warn_damage(place() + " to the end");
    }
  }

  [[nodiscard]] static std::string_view column(const Statement& statement, int index) {
    const auto* const bytes = static_cast<const char*>(sqlite3_column_blob(statement.get(), index));
    const auto size = static_cast<std::size_t>(sqlite3_column_bytes(statement.get(), index));
    return bytes == nullptr ? std::string_view() : std::string_view(bytes, size);
  }

  [[nodiscard]] std::string place() const { return "row " + std::to_string(last_row_.value_or(0)); }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_{nullptr, sqlite3_close};
  Statement messages_{nullptr, sqlite3_finalize};
  std::optional<std::int64_t> last_row_;
  bool cut_ = false;
};

}  // namespace sdpslam::io::detail
