#include "sdpslam/io/pose_file.hpp"

#include <cmath>
#include <string>

#include "io/recorded.hpp"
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
  CHECK_THROWS_WITH(read_path(options.odometry_file), ContainsSubstring("a table of poses goes to --odometry"));
}

}  // namespace
}  // namespace sdpslam::test
