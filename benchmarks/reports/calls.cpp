// The time of each call that a user makes, on a small and a large map, and of each reader.

#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <ctime>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "blocks.hpp"
#include "cli/preset.hpp"
#include "report.hpp"
#include "ros/robot_node.hpp"
#include "sdpslam/io/dense_cloud.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/io/state_file.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/slam/handles.hpp"
#include "support/temp_dir.hpp"
#include "table.hpp"

namespace sdpslam::report {
namespace {

/// CPU time of the whole process, since some calls work on a thread of their own.
template <std::invocable Call>
double milliseconds_of(const Call& call) {
  const std::clock_t start = std::clock();
  call();
  return 1e3 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

/// Times the calls on the map of one recording. A second, short one starts at the same place.
template <RigidPose Pose>
class CallTimer {
 public:
  using Input = cli::InputOf<Pose>;

  /// Adds a column to the table.
  static void add(std::span<const Input> first, std::span<const Input> second, std::vector<Row>& table) {
    CallTimer timer(first, second, table);
    timer.note("Scans", std::to_string(first.size()));
    timer.time_mapping();
    timer.time_later_days();
    timer.time_robots();
  }

 private:
  using Mapper = std::unique_ptr<cli::MapperOf<Pose>>;

  CallTimer(std::span<const Input> first, std::span<const Input> second, std::vector<Row>& table)
      : first_(first), second_(second), table_(table) {}

  void note(const std::string& name, const std::string& cell) {
    const auto row = std::ranges::find(table_, name, [](const Row& cells) { return cells.front(); });
    (row != table_.end() ? *row : table_.emplace_back(Row{name})).push_back(cell);
  }

  template <std::invocable Call>
  void time(const std::string& name, const Call& call) {
    note(name, fixed(milliseconds_of(call), 0));
  }

  template <std::destructible System>
  static void feed(System& system, std::span<const Input> recording) {
    for (const Input& measurement : recording) {
      system.update(measurement);
    }
  }

  [[nodiscard]] Mapper loaded() const { return preset_->restore<Pose>(io::StateFile(state_), {}); }

  void time_mapping() {
    const Mapper slam = preset_->start<Pose>(1);
    time("`update`, all scans", [&] { feed(*slam, first_); });
    time("`finish`", [&] { slam->finish(); });
    cli::MapOf<Pose> map;
    time("`map`", [&] { map = slam->map(); });
    time("`verdict`", [&] { static_cast<void>(slam->verdict()); });
    time("`save_state`", [&] { slam->save(state_, {}); });
    if constexpr (Pose::kDimension == 3) {
      time("A dense cloud, 5 cm", [&] {
        const Trajectory<Pose> path = slam->trajectory();
        io::DenseCloudWriter writer(map, path, 0.05, 100.0);
        std::ranges::for_each(first_, [&writer](const Input& measurement) { writer.add(measurement); });
        writer.write(folder_ / "dense.ply");
      });
    } else {
      note("A dense cloud, 5 cm", "");
    }
  }

  void time_later_days() {
    Mapper slam;
    time("`load_state`", [&] { slam = loaded(); });
    time("Resume with a second recording, and `finish`", [&] {
      slam->start_recording();
      feed(*slam, second_);
      slam->finish();
    });
    const Mapper other = preset_->start<Pose>(1);
    feed(*other, second_);
    other->finish();
    const bool placed = slam->placed();
    slam = loaded();
    bool merged = false;
    time("Merge with the map of that, and `finish`", [&] {
      merged = slam->merge(*other).merged();
      slam->finish();
    });
    if (!placed || !merged) {
      throw Error("the second recording was not found in the map");
    }
    slam = loaded();
    time("`edit`, dropping ten scans, and `finish`", [&] {
      slam->edit(edits::Drop{20, 30});
      slam->finish();
    });
  }

  void time_robots() {
    BasicMapperHandle<Pose> handle;
    time("`MapperHandle::update`, all scans", [&] { feed(handle, first_); });
    handle.finish();
    time("`LocaliserHandle`, from the map to the end of the second recording", [&] {
      BasicLocaliserHandle<Pose> localiser(handle);
      feed(localiser, second_);
    });
    time("The node's class, all scans, with its live map", [&] {
      example::BasicRobotNode<Pose> node({.state = folder_ / "node.sdps"});
      for (const Input& measurement : first_) {
        node.update(measurement.odometry, measurement.scans.front());
      }
    });
  }

  std::span<const Input> first_;
  std::span<const Input> second_;
  std::vector<Row>& table_;
  std::unique_ptr<cli::Preset> preset_ = Pose::kDimension == 2 ? cli::make_sdp() : cli::make_seg3d();
  test::TempDir folder_;
  std::filesystem::path state_ = folder_ / "state.sdps";
};

void print_calls(const Options& /*options*/) {
  std::vector<Row> table;
  tbb::task_arena(1).execute([&table] {
    for (const sim::Scenario& floor : {blocks(2, 2), blocks(8, 5)}) {
      const std::vector<Measurement> second = sim::simulate(floor, 2).measurements;
      CallTimer<Pose2>::add(sim::simulate(floor, 1).measurements, std::span(second).first(1000), table);
    }
    const std::vector<CloudMeasurement> first = sim::simulate(sim::Garage(), 1).measurements;
    const std::vector<CloudMeasurement> second = sim::simulate(sim::Garage(), 2).measurements;
    for (const std::size_t scans : {first.size() / 8, first.size()}) {
      CallTimer<Pose3>::add(std::span(first).first(scans), std::span(second).first(80), table);
    }
  });
  print_head("Each call, in milliseconds", {"Call", "4 blocks", "40 blocks", "An eighth of the garage", "The garage"});
  std::ranges::for_each(table, print_row);
}

void print_readers(const Options& options) {
  print_head("Readers", {"Format", "File", "MB", "Scans", "CPU, ms", "Million beams a second"});
  for (const auto& [format, name] : {std::pair("CARMEN, gzip", "carmen/mit-killian.clf.gz"),
                                     {"DP-SLAM", "dpslam/loop5.log"},
                                     {"ROS 1, bz2", "ros/mit-csail.bag"},
                                     {"ROS 1, LZ4", "ros/neato_loop_2017_lz4.bag"},
                                     {"ROS 2, SQLite", "ros/macfirst_floor_take_2/macfirst_floor_take_2_0.db3"},
                                     {"MCAP, LZ4", "ros/tb4_macfirst_lz4.mcap"},
                                     {"MCAP, zstd", "ros/tb3_loop_zstd.mcap"},
                                     {"MCAP, clouds", "ros/truck_three_clouds.mcap"}}) {
    const std::filesystem::path path = options.data / name;
    std::size_t scans = 0;
    std::size_t beams = 0;
    const auto read = [&]<std::movable Item>(const std::unique_ptr<io::BasicRecording<Item>>& recording) {
      for (; const auto next = recording->next(); ++scans) {
        if constexpr (std::same_as<Item, Measurement>) {
          beams += next->scans.front().ranges.size();
        } else {
          beams += next->scans.front().points.size();
        }
      }
    };
    const double taken = milliseconds_of([&] { std::visit(read, io::open_any_recording(path)); });
    print_row({format, path.filename().string(), fixed(1e-6 * static_cast<double>(std::filesystem::file_size(path)), 1),
               std::to_string(scans), fixed(taken, 0), fixed(1e-3 * static_cast<double>(beams) / taken, 1)});
  }
}

}  // namespace

std::vector<Section> call_sections() {
  return {{"calls", print_calls}, {"readers", print_readers, true}};
}

}  // namespace sdpslam::report
