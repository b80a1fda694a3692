#include "sdpslam/io/pose_file.hpp"

#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "io/recorded.hpp"
#include "io/room.hpp"
#include "sdpslam/io/inspect.hpp"
#include "sdpslam/io/numbers.hpp"
#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {
namespace {

io::PoseFile poses_in(const std::string& text) {
  const TempDir folder;
  return io::read_poses(folder.write("poses", text));
}

TEST_CASE("one pose reads the same from every kind of table") {
  const std::string text = GENERATE(
      as<std::string>(), "1700000000.5 1 2 3 0 0 0.6 0.8\n",
      "t,x,y,z,qx,qy,qz,qw\r\n1700000000.5,1,2,3,0,0,0.6,0.8\r\n",
      "# a title\n# timestamp tx ty tz qx qy qz qw\n1700000000.5\t1\t2\t3\t0\t0\t0,6\t0,8",
      "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z [],v_RS_R_x [m]\n"
      "1700000000500000000,1,2,3,0.8,0,0,0.6,9\n",
      "note,t,x,y,z,qz,qw\nup; left,1700000000.5,1,2,3,0.6,0.8\n",
      "y,x,nsec,z,sec,qw,qz\n2,1,500000000,3,1700000000,0.8,0.6\n",
      "\"Time\";\"X\";\"Y\";\"Z\";\"Yaw\"\n1700000000,5;1;2;3;1,287002217\n",
      "%time,field.header.stamp,field.header.frame_id,field.pose.position.x,field.pose.position.y,"
      "field.pose.position.z,field.pose.orientation.x,field.pose.orientation.y,field.pose.orientation.z,"
      "field.pose.orientation.w,field.twist.linear.x\n5,1700000000500000000,odom,1,2,3,0,0,0.6,0.8,7\n");
  CAPTURE(text);
  const io::PoseFile file = poses_in(text);
  REQUIRE(file.poses.size() == 1);
  CHECK((file.timed && file.oriented));
  CHECK(file.poses[0].stamp == 1700000000.5);
  CHECK(between(file.poses[0].pose, Pose3({1, 2, 3}, Eigen::Quaterniond(0.8, 0, 0, 0.6))).tangent().norm() < 1e-8);
}

/// A table of a lap at 5 Hz: `header`, then the `fields` of each time and pose between commas.
io::PoseFile lap_table(const std::string& header,
                       const std::function<std::vector<double>(double, const Pose2&)>& fields) {
  std::string text = header;
  for (int i = 0; i < 50; ++i) {
    const char* separator = "\n";
    for (const double value : fields(0.2 * i, lap(100.0 + 0.2 * i))) {
      text += std::exchange(separator, ",") + io::format_number(value, value == std::floor(value) ? 0 : 9);
    }
  }
  return poses_in(text);
}

TEST_CASE("columns are told by their whole names, units and conventions") {
  constexpr double kEpoch = 1.7e9;
  using Row = std::vector<double>;
  const auto check = [](const std::string& header, double start, const Point2& tilt, const auto& fields) {
    CAPTURE(header);
    const io::PoseFile file = lap_table(header, fields);
    REQUIRE((file.timed && file.oriented && file.poses.size() == 50));
    const Pose3 tilted(Point3::Zero(),
                       Eigen::AngleAxisd(tilt.y(), Point3::UnitY()) * Eigen::AngleAxisd(tilt.x(), Point3::UnitX()));
    CHECK(std::abs(file.poses[33].stamp - start - 6.6) < 1e-5);
    CHECK(between(file.poses[33].pose, lifted(lap(106.6)) * tilted).tangent().norm() < 1e-6);
  };
  const Point2 level = Point2::Zero();
  check("GPSTime,easting,northing,altitude,vel_east,vel_north,heading,angvel_y,angvel_x", kEpoch, level,
        [](double t, const Pose2& p) {
          return Row{std::round((kEpoch + t) * 1e6), p.x(), p.y(), 0, 7, 7, p.yaw(), 7, 7};
        });
  check("#sec,nsec,x,y,z,qx,qy,qz,qw", kEpoch, level, [](double t, const Pose2& p) {
    const double whole = std::floor(t + 1e-6);
    return Row{kEpoch + whole,        std::round((t - whole) * 1e9), p.x(), p.y(), 0, 0, 0,
               std::sin(p.yaw() / 2), std::cos(p.yaw() / 2)};
  });
  check("time,x,y,z,roll,pitch,yaw", 0.0, {0.3, -0.2},
        [](double t, const Pose2& p) { return Row{t, p.x(), p.y(), 0, 0.3, -0.2, p.yaw()}; });
  check("", kEpoch, {0.3, -0.2}, [](double t, const Pose2& p) {
    return Row{std::round((kEpoch + t) * 1e6), p.x(), p.y(), 0, 0.3, -0.2, p.yaw()};
  });
  check("t,x,y,z,phi,theta,psi", 0.0, {3 * kDegree, 2 * kDegree},
        [](double t, const Pose2& p) { return Row{t, p.x(), p.y(), 0, 3, 2, p.yaw() / kDegree}; });
  check("index,time_ms,vx,vy,yaw_rate,x_mm,y [mm],yaw (deg),battery", 0.0, level, [](double t, const Pose2& p) {
    return Row{7, 1e3 * t, 7, 7, 7, 1e3 * p.x(), 1e3 * p.y(), p.yaw() / kDegree, 7};
  });
  check("time,east,north,heading", 0.0, level, [](double t, const Pose2& p) {
    return Row{t, p.x(), p.y(), 90.0 - p.yaw() / kDegree};
  });
  check("time,posX,posY,theta", 0.0, level, [](double t, const Pose2& p) {
    return Row{t, p.x(), p.y(), p.yaw() + 4.0 * std::numbers::pi};
  });
  check("", kEpoch, level, [](double t, const Pose2& p) {
    const double c = std::cos(p.yaw());
    const double s = std::sin(p.yaw());
    return Row{std::round((kEpoch + t) * 1e9), c, -s, 0, p.x(), s, c, 0, p.y(), 0, 0, 1, 0};
  });
}

TEST_CASE("a table whose meaning is unclear is refused by name") {
  CHECK_THROWS_WITH(poses_in("time,lat,lon\n1,48.1,11.5\n"), ContainsSubstring("latitudes and longitudes"));
  CHECK_THROWS_WITH(poses_in("time,vel_x,vel_y\n1,2,3\n"), ContainsSubstring("names no position"));
  CHECK_THROWS_WITH(poses_in("t,gt_x,gt_y,est_x,est_y\n1,2,3,4,5\n"), ContainsSubstring("both \"est_x\" and \"gt_x\""));
  CHECK_THROWS_WITH(poses_in("t,x,y,yaw\n1,0,0,5\n2,0,0,7\n"), ContainsSubstring("may be degrees or radians"));
  CHECK_THROWS_WITH(poses_in("t,x,y\n1,2,3\n#N/A,2,3\n"), ContainsSubstring("poses:3: field 1 is \"#N/A\""));
  CHECK_THROWS_WITH(poses_in("1 2 3 0 0 0 1\n"), ContainsSubstring("this line has 7"));
}

TEST_CASE("a table says what it lacks, and a bad one where it is bad") {
  const io::PoseFile kitti = poses_in("0 -1 0 4 1 0 0 5 0 0 1 6\n");
  CHECK((!kitti.timed && kitti.oriented));
  CHECK((kitti.poses[0].pose * Point3(1, 0, 0) - Point3(4, 6, 6)).norm() < 1e-12);
  CHECK(!poses_in("1 2 3 0 0 0 0 0\n").oriented);
  CHECK(poses_in("1 2 3\n2 nan nan\n3 4 5\n").poses.size() == 2);
  CHECK_THROWS_WITH(poses_in("1 2 3 4 5\n"), ContainsSubstring("poses:1: a pose needs 8 fields"));
  CHECK_THROWS_WITH(poses_in("1 2 3\n1 2 3 4\n"), ContainsSubstring("poses:2: this line has 4 fields"));
  CHECK_THROWS_WITH(poses_in("1 2 3 4 5 6 7 8 9 10 11 12\n"), ContainsSubstring("no rotation"));
  CHECK_THROWS_WITH(poses_in("t,x,y\n"), ContainsSubstring("holds no poses"));
}

TEST_CASE("an odometry file replaces a log's own, and must cover its time") {
  const TempDir folder;
  const std::string log = "FLASER 2 1 2 7 0 0 7 0 0 10.5 host 0\nFLASER 2 1 2 8 0 0 8 0 0 20 host 0\n";
  io::RecordingOptions options;
  options.odometry_file = folder.write("odometry", "11 2 4 0 0 0 0 1\n10 0 0 0 0 0 0 1\n");
  const Recorded read = read_content(log, options);
  REQUIRE(read.measurements.size() == 2);
  CHECK(pose_gap(read.measurements[0].odometry.value_or(Pose2()), {1.0, 2.0, 0.0}) < 1e-9);
  CHECK(!read.measurements[1].odometry);
  CHECK_THAT(read.warnings.at(0), ContainsSubstring("no pose at a scan's time"));
  options.odometry_file = folder.write("odometry", "99 0 0 0 0 0 0 1\n");
  CHECK_THROWS_WITH(read_content(log, options), ContainsSubstring("no pose for any scan; the first is at 10.500 s"));
  options.odometry_file = folder.write("odometry", "10 0 0\n");
  CHECK_THROWS_WITH(read_content(log, options), ContainsSubstring("has no orientations"));
}

TEST_CASE("rostopic's tables of a run read as its bag does") {
  SKIP_WITHOUT_DATA();
  io::RecordingOptions options;
  options.odometry_file = data_path("field/tb3-spin-odom.csv.gz");
  const Recorded tables = read_path(data_path("field/tb3-spin-scan.csv.gz"), options);
  const Recorded bag = read_path(data_path("field/tb3-spin.bag"));
  REQUIRE(tables.measurements.size() == bag.measurements.size());
  for (std::size_t i = 1; i + 1 < bag.measurements.size(); ++i) {
    const Measurement& ours = tables.measurements[i];
    const Measurement& theirs = bag.measurements[i];
    REQUIRE(std::abs(ours.scans[0].stamp - theirs.scans[0].stamp) < 1e-6);
    REQUIRE(ours.scans[0].ranges.size() == theirs.scans[0].ranges.size());
    REQUIRE(ours.scans[0].intensities.size() == ours.scans[0].ranges.size());
    REQUIRE(pose_gap(ours.odometry.value_or(Pose2(9, 9, 0)), theirs.odometry.value_or(Pose2())) < 1e-4);
  }
  const io::Inspection inspection = io::inspect(data_path("field/tb3-spin-scan.csv.gz"), options);
  CHECK_THAT(io::detail::joined(inspection.description),
             ContainsSubstring("rostopic CSV") && ContainsSubstring("tb3-spin-odom"));
  CHECK_THROWS_WITH(read_path(options.odometry_file), ContainsSubstring("a table of poses goes to --odometry"));
}

}  // namespace
}  // namespace sdpslam::test
