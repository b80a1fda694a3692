#include "cli/input.hpp"
#include "cli/planar_clouds.hpp"

#include <CLI/CLI.hpp>
#include <string>
#include <system_error>

#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::cli {

void add_input_options(CLI::App& command, std::filesystem::path& input, io::RecordingOptions& options) {
  command
      .add_option_function<std::string>(
          "INPUT", [&input](const std::string& path) { input = path; },
          "A CARMEN or DP-SLAM log, a ROS 1 or 2 bag, an MCAP file, or a folder of point clouds")
      ->required()
      ->type_name("");
  const std::string group = "Input (found automatically unless given)";
  command
      .add_option("--scan-topic", options.scan_topics,
                  "A LaserScan or PointCloud2 topic, or a CARMEN tag; may be repeated")
      ->type_name("NAME")
      ->allow_extra_args(false)
      ->delimiter(',')
      ->group(group);
  CLI::Option* const topic =
      command.add_option("--odom-topic", options.odometry_topic, "An Odometry topic, to use in place of tf")
          ->type_name("NAME")
          ->group(group);
  CLI::Option* const frame =
      command.add_option("--odom-frame", options.odometry_frame, "The tf frame in which the robot moves")
          ->type_name("NAME")
          ->excludes(topic)
          ->group(group);
  CLI::Option* const file = command
                                .add_option_function<std::string>(
                                    "--odometry", [&options](const std::string& path) { options.odometry_file = path; },
                                    "A TUM file, or the CSV of rostopic echo -p, to use as the odometry")
                                ->type_name("FILE")
                                ->excludes(topic, frame)
                                ->group(group);
  command.add_option("--base-frame", options.base_frame, "The tf frame whose path is estimated")
      ->type_name("NAME")
      ->group(group);
  command
      .add_flag_callback(
          "--no-odometry", [&options] { options.use_odometry = false; }, "Use the scans alone")
      ->excludes(topic, frame, file)
      ->group(group);
  CLI::Option* const imu =
      command.add_option("--imu-topic", options.imu_topic, "An Imu topic")->type_name("NAME")->group(group);
  command
      .add_flag_callback(
          "--no-imu", [&options] { options.use_imu = false; }, "Use no IMU")
      ->excludes(imu)
      ->group(group);
  CLI::Option* const receiver =
      command.add_option("--gnss-topic", options.gnss_topic, "A NavSatFix topic")->type_name("NAME")->group(group);
  CLI::Option* const fixes = command
                                 .add_option_function<std::string>(
                                     "--gnss", [&options](const std::string& path) { options.gnss_file = path; },
                                     "A table of time with latitude and longitude, or with x and y in metres")
                                 ->type_name("FILE")
                                 ->excludes(receiver)
                                 ->group(group);
  command
      .add_flag_callback(
          "--no-gnss", [&options] { options.use_gnss = false; }, "Use no GNSS")
      ->excludes(receiver, fixes)
      ->group(group);
  command
      .add_option_function<std::string>(
          "--landmarks", [&options](const std::string& path) { options.landmarks_file = path; },
          "A table of time, id, x and y of landmarks, as the robot saw them")
      ->type_name("FILE")
      ->group(group);
}

AnyInput open_input(const std::filesystem::path& path, const io::RecordingOptions& options, const NamedPreset* preset,
                    const HeightBand& band) {
  const bool wants_clouds = preset != nullptr && preset->dimension == 3;
  // A pipe can be opened only once, and never holds clouds.
  if (std::error_code error; wants_clouds && !std::filesystem::is_other(path, error)) {
    try {
      return io::open_cloud_recording(path, options);
    } catch (const FileError&) {
      if (io::open_any_recording(path, options).index() != 0) {
        throw;
      }
    }
  } else if (AnyInput input = io::open_any_recording(path, options); !preset || (input.index() != 0) == wants_clouds) {
    return input;
  } else if (!wants_clouds) {
    return std::make_unique<PlanarClouds>(std::move(std::get<1>(input)), band);
  }
  throw ParameterError(path.string() + " gives planar laser scans, which the preset " + std::string(preset->name) +
                       " cannot map; sdp can");
}

}  // namespace sdpslam::cli
