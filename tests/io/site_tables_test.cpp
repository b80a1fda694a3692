#include <cmath>
#include <string>
#include <vector>

#include "io/bag_writer.hpp"
#include "sdpslam/io/geodesy.hpp"
#include "sdpslam/io/open_recording.hpp"
#include "sdpslam/io/site_tables.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {

namespace {

TEST_CASE("a fix on the Earth is where the ellipsoid has it, and comes back") {
  const GnssFix fix = io::gnss_fix(1.0, 45.0, 90.0, 100.0).value();
  // At 45 degrees, the radius of the prime vertical is 6,388,838.290 m, and the square eccentricity is 0.00669438.
  CHECK(
      (fix.position - std::sqrt(0.5) * Point3(0.0, 6'388'938.290, 6'388'838.290 * (1.0 - 0.00669438) + 100.0)).norm() <
      0.01);
  const io::GeographicPose north =
      io::geographic(Pose3(fix.position, fix.axes) * Pose3::from_tangent({0.0, 111.132, 0.0, 0.0, 0.0, 0.5}));
  CHECK_THAT(north.latitude, WithinAbs(45.001, 1e-7));
  CHECK_THAT(north.longitude, WithinAbs(90.0, 1e-9));
  CHECK_THAT(north.yaw, WithinAbs(0.5, 1e-6));
  CHECK(!io::gnss_fix(1.0, 0.0, 0.0, 0.0));
}

TEST_CASE("tables of a site read alike however they were saved") {
  const TempDir dir;
  const std::string text = GENERATE("time,lat,lon\n1700000000.5,48.25,11.5\n",
                                    "Drive\r\n\r\nLongitude;Latitude;Time\r\n11,5;48,25;1700000000,5\r\n;;\r\n",
                                    "\xEF\xBB\xBFtimestamp\tlatitude\tlongitude\n2023-11-14T23:13:20.5+01:00\t48."
                                    "25\t11.5\n2023-11-14 22:13:21\tnan\tnan\n");
  const std::vector<GnssFix> fixes = io::read_gnss(dir.write("fixes.csv", text));
  REQUIRE(fixes.size() == 1);
  CHECK(fixes[0].stamp == 1700000000.5);
  CHECK(fixes[0].position == io::gnss_fix(0.0, 48.25, 11.5, 0.0).value().position);
  CHECK(!fixes[0].has_height);

  const std::vector<LandmarkSighting> tags = io::read_landmarks(dir.write("tags.csv", "2.0 007 1 2\n1.0 gate 3 4\n"));
  CHECK((tags.at(0).id == "gate" && tags.at(1).id == "7" &&
         tags[1].robot_from_landmark.translation() == Point3(1.0, 2.0, 0.0)));
  CHECK_THAT(io::read_places(dir.write("places.csv", "Name;X;Y;yaw_deg\nDock 1;1,5;2;90\n")).at(0).pose.yaw(),
             WithinAbs(1.5708, 1e-4));
}

TEST_CASE("what is wrong with a table of a site is named") {
  const TempDir dir;
  CHECK_THROWS_WITH(io::read_gnss(dir.write("a.csv", "time,foo,bar\n1,2,3\n")),
                    ContainsSubstring("a.csv") && ContainsSubstring("\"foo\""));
  CHECK_THROWS_WITH(io::read_gnss(dir.write("a.csv", "time,lat,lon\n1,151.2,-33.9\n")), ContainsSubstring("swapped"));
  CHECK_THROWS_WITH(io::read_survey(dir.write("a.csv", "id,x,y\n1,0,0\n1,2,2\n")), ContainsSubstring("twice"));
  CHECK_THROWS_WITH(io::read_places(dir.write("a.csv", "name,x,y,yaw\ndock,0,0,180\n")), ContainsSubstring("degrees"));
  CHECK_THROWS_WITH(io::read_landmarks(dir.write("a.csv", "time,id,x,y\n1,4,500000,3\n")),
                    ContainsSubstring("robot's frame"));
}

TEST_CASE("names that are written stay text, and read back") {
  const TempDir dir;
  const std::vector<NamedPose<Pose3>> places{{"=1+1"}, {"Gate, \"east\""}, {"-3"}};
  io::write_named_poses(dir / "places.csv", "name", places);
  CHECK_THAT(read_bytes(dir / "places.csv"), ContainsSubstring("\"'=1+1\","));
  const std::vector<NamedPose<Pose2>> read = io::read_places(dir / "places.csv");
  REQUIRE(read.size() == 3);
  CHECK(read[1].name == places[1].name);
  CHECK(read[2].name == places[2].name);
}

TEST_CASE("a name between tabs keeps its blanks, and a spoilt first row is named") {
  const test::TempDir dir;
  const auto places = io::read_places(dir.write("tabs.tsv", "name\tx\ty\tyaw\ndock 2\t1\t3\t0\n"));
  CHECK((places.at(0).name == "dock 2" && places.at(0).pose.x() == 1.0));
  CHECK_THROWS_WITH(io::read_places(dir.write("spoilt.csv", "name,x,y,yaw\ndock,n/a,3,0\nlift,1,2,0\n")),
                    ContainsSubstring("spoilt.csv:2"));
}

TEST_CASE("a bag's fixes come with its scans and the antenna's mount, unless they are not wanted") {
  BagWriter bag;
  bag.add("/tf_static", 1.0, tf_message(0.0, "base_link", "antenna", lifted({-0.5, 0.0, 0.0})));
  for (int i = 0; i < 10; ++i) {
    LaserScan scan;
    scan.stamp = 1.0 + i;
    scan.ranges = {1.0F, 2.0F, 3.0F};
    scan.angle_increment = 0.1;
    bag.add("/fix", scan.stamp - 0.1, gnss_message(scan.stamp - 0.1, "antenna", 48.0 + 1e-5 * i, i == 3 ? -1 : 0));
    bag.add("/scan", scan.stamp, scan_message("base_link", scan));
  }
  const TempDir dir;
  const auto fixes_of = [path = dir.write("run.bag", bag.ros1())](bool wanted) {
    io::RecordingOptions options;
    options.use_gnss = wanted;
    std::vector<GnssFix> fixes;
    for (const auto recording = io::open_recording(path, options); const auto measurement = recording->next();) {
      fixes.insert(fixes.end(), measurement->gnss.begin(), measurement->gnss.end());
    }
    return fixes;
  };
  CHECK(fixes_of(false).empty());
  const std::vector<GnssFix> fixes = fixes_of(true);
  REQUIRE(fixes.size() == 9);
  CHECK_THAT((fixes[1].position - fixes[0].position).norm(), WithinAbs(1.112, 0.001));
  CHECK((fixes[0].antenna.x() == -0.5 && fixes[0].covariance(0, 0) == 0.25));
}

}  // namespace

}  // namespace sdpslam::test
