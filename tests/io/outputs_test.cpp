#include <filesystem>
#include <locale>
#include <string>

#include "io/image_samples.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/io/map_picture.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {
namespace {

/// Makes the global locale write 1.234,5 while it lives.
struct CommaLocale {
  struct Punctuation : std::numpunct<char> {
    char do_decimal_point() const override { return ','; }
    char do_thousands_sep() const override { return '.'; }
    std::string do_grouping() const override { return "\3"; }
  };

  std::locale previous = std::locale::global(std::locale(std::locale::classic(), new Punctuation));
  ~CommaLocale() { std::locale::global(previous); }
};

OccupancyGrid map_from(const std::string& extra_keys, const std::string& image, const std::string& origin = "0, 0, 0") {
  const TempDir folder;
  folder.write("m.pgm", image);
  return io::read_ros_map(folder.write("m.yaml", "image: m.pgm\nresolution: 1\norigin: [" + origin +
                                                     "]\noccupied_thresh: 0.65\nfree_thresh: 0.196\n" + extra_keys));
}

std::string letters_of(const OccupancyGrid& grid) {
  std::string letters;
  for (const Occupancy cell : grid.cells()) {
    letters += "?.#"[static_cast<int>(cell)];
  }
  return letters;
}

TEST_CASE("a trajectory keeps its order and its microseconds, under any locale") {
  const CommaLocale locale;
  const TempDir folder;
  const Trajectory<Pose2> path{{1652311812.074013, {1234.5, -2.0, 3.0}}, {976052857.33753, {-1e-9, 0.0, 0.0}}};
  io::write_tum(folder / "t.tum", path);
  CHECK(read_bytes(folder / "t.tum") ==
        "1652311812.074013 1234.500000 -2.000000 0 0 0 0.997494987 0.070737202\n"
        "976052857.337530 0.000000 0.000000 0 0 0 0.000000000 1.000000000\n");
  const Trajectory<Pose2> read = io::read_tum(folder / "t.tum");
  REQUIRE(read.size() == 2);
  CHECK(read[0].stamp == path[0].stamp);
  CHECK(between(read[0].pose, path[0].pose).tangent().norm() < 1e-8);
  for (const auto& [text, message] : {std::pair("", "bad: holds no poses"),
                                      {"#\n1 2 3\n", "bad:2: a pose needs 8 fields"},
                                      {"1 nan 0 0 0 0 0 1", "bad:1: field 2"},
                                      {"1 0 0 0 0 0 0 0", "has length 0"}}) {
    CHECK_THROWS_WITH(io::read_tum(folder.write("bad", text)), ContainsSubstring(message));
  }
}

TEST_CASE("an output appears whole or not at all") {
  const TempDir folder;
  io::write_file(folder / "out", "old");
  {
    io::AtomicFile file(folder / "out");
    file.stream() << "new" << std::flush;
    CHECK(read_bytes(folder / "out") == "old");
  }
  CHECK(read_bytes(folder / "out") == "old");
  std::filesystem::create_symlink("out", folder / "link");
  io::write_file(folder / "link", "new");
  CHECK(read_bytes(folder / "out") == "new");
  std::filesystem::create_directory(folder / "map.yaml");
  CHECK_THROWS_WITH(io::write_ros_map(folder / "map.yaml", {}), ContainsSubstring("map.yaml: cannot be written"));
  CHECK_THROWS_WITH(io::write_file(folder / "no/out", ""), ContainsSubstring("no/out: cannot be written: No such"));
  CHECK(std::distance(std::filesystem::directory_iterator(folder.path()), {}) == 3);
}

TEST_CASE("an exported map reloads with free, occupied and unknown in place") {
  const CommaLocale locale;
  OccupancyGrid grid(1200, 3, 0.05, {-1234.55, 0.15});
  Random random(1);
  for (int i = 0; i < 3600; ++i) {
    grid.set({i % 1200, i / 1200}, static_cast<Occupancy>(random.index(3)));
  }
  const TempDir folder;
  io::write_ros_map(folder / "my: map.yaml", grid);
  const OccupancyGrid read = io::read_ros_map(folder / "my: map.yaml");
  CHECK(read.cells() == grid.cells());
  CHECK(read.width() == 1200);
  CHECK(read.resolution() == 0.05);
  CHECK(read.origin() == grid.origin());
}

TEST_CASE("a map is written as map_server expects it") {
  OccupancyGrid grid(2, 2, 0.5, {-1.0, 2.0});
  grid.set({0, 0}, Occupancy::kOccupied);
  grid.set({1, 1}, Occupancy::kFree);
  const TempDir folder;
  io::write_ros_map(folder / "map.yaml", grid);
  CHECK(read_bytes(folder / "map.pgm") == std::string("P5\n2 2\n255\n\xCD\xFE\0\xCD", 15));
  CHECK(read_bytes(folder / "map.yaml") ==
        "image: map.pgm\nresolution: 0.500000000\norigin: [-1.000000, 2.000000, 0.0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n");
}

TEST_CASE("a map is read by map_server's rules") {
  const std::string shades = "P2 # comment\n6 1\n255\n0 89 90 205 206 255\n";
  CHECK(letters_of(map_from("", shades)) == "##??..");
  CHECK(letters_of(map_from("negate: 1", shades)) == ".??###");
  CHECK(letters_of(map_from("mode: raw", shades)) == ".##???");
  CHECK(letters_of(map_from("", "P3 2 1 1000 1000 1000 1000 1000 0 0")) == ".#");
  const OccupancyGrid turned = map_from("", shades, "10, 0, 1.5707963");
  CHECK(letters_of(turned) == "##??..");
  CHECK(turned.at(turned.index_of({9.5, 5.5})) == Occupancy::kFree);

  CHECK_THROWS_WITH(map_from("", shades, "1,5, 2,5, 0"), ContainsSubstring("m.yaml:3: origin must be [x, y, yaw]"));
  CHECK_THROWS_WITH(map_from("mode: grey", shades), ContainsSubstring("m.yaml:6: mode is \"grey\""));
  CHECK_THROWS_WITH(map_from("", "P5 30000 30000 255 x"), ContainsSubstring("m.pgm: the image is cut short"));
  CHECK_THROWS_WITH(map_from("", "P5 90000 90000 255 x"), ContainsSubstring("must have from 1 to 1073741824 cells"));
  CHECK_THROWS_WITH(map_from("", "GIF89a"), ContainsSubstring("m.pgm: is not a PGM, PPM, PNG or BMP"));
}

TEST_CASE("a map's pixels are values, whatever the image's format, gamma and transparency") {
  CHECK(letters_of(map_from("mode: Trinary", "P2 3 1 255 0 205 254")) == "#?.");
  for (const std::string& image : sample_images()) {
    CAPTURE(image);
    CHECK(letters_of(map_from("", image)) == letters_of(map_from("", "P2 3 2 255 0 205 254 254 0 205")));
    CHECK_THROWS_WITH(map_from("", image.substr(0, image.size() - 20)), ContainsSubstring("cut short"));
  }
  CHECK_THROWS_WITH(map_from("", sample_images().back().replace(30, 1, "\1")), ContainsSubstring("RLE compression"));
}

TEST_CASE("the picture has north up and a colour for each segment") {
  OccupancyGrid grid(1000, 20, 0.1, {-50.0, -1.0});
  grid.set({0, 19}, Occupancy::kOccupied);
  grid.set({999, 0}, Occupancy::kFree);
  const TempDir folder;
  io::write_map_picture(folder / "map.png", grid,
                        {{0, {0, 0.5, 0}, 0}, {1, {10, 0.5, 0}, 0}, {2, {20, 0.5, 0}, 1}, {3, {NAN, 1e30, 0}, 1}});
  const io::detail::Image image = io::detail::read_image(folder / "map.png");
  REQUIRE(image.samples.size() == 1000 * 20 * 3);
  const auto colour = [&](std::size_t x, std::size_t row) {
    const std::size_t at = 3 * (row * 1000 + x);
    return image.samples[at] << 16 | image.samples[at + 1] << 8 | image.samples[at + 2];
  };
  CHECK(colour(0, 0) == 0x000000);
  CHECK(colour(999, 19) == 0xFFFFFF);
  CHECK(colour(550, 14) == 0xCDCDCD);
  CHECK(colour(550, 4) == 0xD55E00);
  CHECK(colour(650, 4) == 0x0072B2);
}

}  // namespace
}  // namespace sdpslam::test
