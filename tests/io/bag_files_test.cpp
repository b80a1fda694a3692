#include <sqlite3.h>

#include <cmath>
#include <filesystem>
#include <iterator>
#include <string>

#include "io/bag_runs.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("a scan keeps its intensities, and of several echoes the first") {
  LaserScan scan = scan_at(1.0);
  scan.intensities.assign(scan.ranges.rbegin(), scan.ranges.rend());
  scan.ranges[4] = NAN;
  for (const bool multi_echo : {false, true}) {
    BagWriter bag;
    bag.add("/scan", 1.0, scan_message("laser", scan, multi_echo));
    for (const std::string& bytes : {bag.ros1(), bag.mcap("", Encoding::kCdrBigEndian)}) {
      const Recorded read = read_content(bytes);
      require_same(read, {{{std::nullopt, {scan}}}, {}, ""});
      CHECK(read.scan(0).intensities == scan.intensities);
    }
  }
}

TEST_CASE("parts that lie out of order are sorted, but a recorder's clock that is set back is not") {
  const BagWriter bag = record(usual_robot());
  for (const std::vector<std::size_t>& order : {std::vector<std::size_t>{2, 3, 0, 1}, {0, 2, 1, 3}, {3, 2, 1, 0}}) {
    BagWriter shuffled = bag.part(0, 0);
    for (const std::size_t part : order) {
      shuffled.append(bag.part(56 * part, 56 * part + 56));
    }
    for (const std::string& bytes : {shuffled.ros1("lz4"), shuffled.mcap(), shuffled.sqlite()}) {
      require_same(read_content(bytes), read_content(bag.ros1()));
    }
  }
  for (const double step : {1.1, 60.0}) {
    const Recorded read = play({[&](BagWriter& out, double time) {
      const double clock = time < 102.0 ? time : time - step;
      if (std::lround(time * 50) % 10 == 0) {
        out.add("/scan", clock, scan_message("base", scan_at(clock)));
      }
    }});
    CHECK(read.scan(10).stamp == Approx(102.0 - step));
  }
}

TEST_CASE("the parts that rosbag splits a run into are one recording") {
  const BagWriter bag = record(usual_robot());
  const TempDir folder;
  folder.write("run_2023-11-14-22-13-20_9.bag", bag.part(0, 100).ros1());
  folder.write("run_2023-11-14-22-13-22_10.bag.active", bag.part(100, bag.size()).ros1());
  require_same(read_path(folder.path()), read_content(bag.ros1()));
  folder.write("run_2023-11-14-22-13-10_7.bag", BagWriter().ros1());
  CHECK_THAT(read_path(folder.path()).warning(), ContainsSubstring("files of the split bag are missing (1 gap"));
  folder.write("run_2023-11-15-08-00-00_8.bag", bag.ros1());
  CHECK_THROWS_WITH(read_path(folder.path()), ContainsSubstring("holds several recordings"));
}

TEST_CASE("rosbag2's parts are one recording with the number first, and with the last one not yet compressed") {
  const BagWriter bag = record(usual_robot());
  const bool number_first = GENERATE(true, false);
  const TempDir folder;
  folder.write(number_first ? "9_run_3_2026_06_01-10_00_50.mcap" : "run_9.mcap.zstd",
               number_first ? bag.part(0, 100).mcap() : compress("zstd", bag.part(0, 100).mcap()));
  folder.write(number_first ? "10_run_3_2026_06_01-10_01_00.mcap" : "run_10.mcap", bag.part(100, bag.size()).mcap());
  require_same(read_path(folder.path()), read_content(bag.mcap()));
  folder.write("11_run_4_2026_06_01-10_01_10.mcap", bag.mcap());
  CHECK_THROWS_WITH(read_path(folder.path()), ContainsSubstring("holds several recordings"));
}

TEST_CASE("a killed SQLite recorder's journal is read, also through a link, and nothing is written") {
  const TempDir live;
  const TempDir killed;
  sqlite3* database = nullptr;
  sqlite3_open(live.write("run.db3", record(usual_robot()).sqlite()).c_str(), &database);
  sqlite3_exec(database,
               "CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 100; DELETE FROM messages WHERE id > 100;"
               "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late;",
               nullptr, nullptr, nullptr);
  const std::string alone = read_bytes(live / "run.db3");
  const std::string journal = read_bytes(live / "run.db3-wal");
  require_driven(read_path(live / "run.db3"));
  sqlite3_close(database);
  CHECK(read_content(alone).size() == 9);
  killed.write("run.db3-wal", journal);
  std::filesystem::create_symlink(killed.write("run.db3", alone), live / "link");
  require_driven(read_path(live / "link"));
  CHECK(std::distance(std::filesystem::directory_iterator(killed.path()), {}) == 2);
  CHECK((read_bytes(killed / "run.db3") == alone && read_bytes(killed / "run.db3-wal") == journal));
}

TEST_CASE("an MCAP record may have grown new fields") {
  BagWriter bag = record(usual_robot());
  bag.new_fields = "\x01\xFF\xFF";
  const Recorded read = read_content(bag.mcap());
  require_driven(read);
  CHECK(read.warnings.empty());
}

TEST_CASE("a topic in XCDR2 is refused by name") {
  BagWriter bag = record(usual_robot());
  bag.checksums = false;
  std::string bytes = bag.mcap();
  const std::string tf_start = std::string("\0\1\0\0", 4) + raw(1);
  bytes[bytes.find(tf_start + raw(101)) + 1] = 7;
  CHECK_THAT(read_content(bytes).warning(), ContainsSubstring("messages in XCDR2, which is not read, are skipped (1 "));
  for (const int second : {100, 102, 103}) {
    for (std::size_t at = 0; (at = bytes.find(tf_start + raw(second), at)) != std::string::npos;) {
      bytes[at + 1] = 7;
    }
  }
  CHECK_THROWS_WITH(read_content(bytes), ContainsSubstring("/tf is encoded in XCDR2, which is not read"));
}

}  // namespace
}  // namespace sdpslam::test
