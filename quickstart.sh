#!/usr/bin/env bash
# From a fresh Debian or Ubuntu machine to a map, or to passing tests, in one command.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
build=$root/build

command_packages=(g++ cmake ninja-build pkg-config libeigen3-dev libtbb-dev zlib1g-dev libbz2-dev liblz4-dev liblzf-dev
  libzstd-dev libsqlite3-dev libpng-dev libyaml-cpp-dev libgeographiclib-dev libcli11-dev nlohmann-json3-dev)
packaging_packages=(dpkg-dev file)
test_packages=(catch2 libbenchmark-dev liboctomap-dev git doxygen "${packaging_packages[@]}")

usage() {
  cat <<'TEXT'
Usage: ./quickstart.sh demo                     map a simulated floor and print the error
       ./quickstart.sh demo LOG [OPTION...]     map a recording; the options go to `sdpslam map`
       ./quickstart.sh test [CMAKE_OPTION...]   build everything and run the tests
       ./quickstart.sh package                  make a Debian package and a tarball in build/packages
       ./quickstart.sh install [PACKAGE...]     only install what the tests need, and these packages

Each installs the Debian or Ubuntu packages that are missing, and says so. The build goes to build/.
Tests on real recordings run where SDPSLAM_DATA_DIR names their folder, and are skipped otherwise.
TEXT
}

say() { echo "quickstart: $*" >&2; }

is_installed() {
  # A tool may have come from elsewhere, or under another package's name.
  command -v "${1%-build}" >/dev/null || [[ $(dpkg-query -W -f='${db:Status-Status}\n' "$1" 2>/dev/null) == installed* ]]
}

install_missing() {
  if ! command -v apt-get >/dev/null; then
    say "this is not Debian or Ubuntu; assuming you have the equivalents of: $*"
    return
  fi
  local package missing=() as_root=()
  for package; do
    is_installed "$package" || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if (($(id -u) != 0)); then
    if ! command -v sudo >/dev/null; then
      say "packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}"
      exit 1
    fi
    as_root=(sudo)
  fi
  say "installing missing packages: ${missing[*]}"
  # One unreachable source fails the update, though the others may well have what is needed.
  "${as_root[@]}" apt-get update -qq || say "apt-get update failed; trying the package lists at hand"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# One job per core, as far as memory allows 2 GB for each.
job_count() {
  local cores fit
  cores=$(getconf _NPROCESSORS_ONLN)
  fit=$(awk '/^MemAvailable/ {print int($2 / 2000000)}' /proc/meminfo 2>/dev/null || true)
  fit=${fit:-$cores}
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((fit < 1 ? 1 : fit < cores ? fit : cores))}"
}

# build TARGET [CMAKE_OPTION...]
build() {
  local generator=(-G Ninja)
  [[ -f $build/CMakeCache.txt ]] && generator=()
  say "building in $build"
  cmake -S "$root" -B "$build" "${generator[@]}" --log-level=WARNING -DSDPSLAM_UNITY_BUILD=ON "${@:2}"
  cmake --build "$build" --target "$1" --parallel "$(job_count)"
}

build_command() {
  local options=()
  [[ -f $build/CMakeCache.txt ]] || options=(-DSDPSLAM_BUILD_TESTS=OFF -DSDPSLAM_BUILD_BENCHMARKS=OFF)
  build sdpslam_command "${options[@]}"
}

run_demo() {
  if (($#)) && [[ ! -e $1 ]]; then
    say "$1: no such file"
    exit 1
  fi
  install_missing "${command_packages[@]}"
  local out=$build/demo sdpslam=$build/bin/sdpslam
  build_command
  if (($#)); then
    out=$build/maps/$(basename "$1")
    "$sdpslam" map "$@" --out "$out"
  else
    "$sdpslam" simulate office --out "$out"
    "$sdpslam" map "$out/log.clf" --out "$out"
    echo "Error against the simulator's ground truth, in metres:"
    "$sdpslam" eval "$out/trajectory.tum" "$out/truth.tum"
  fi
  echo "Picture: $out/map.png"
}

run_tests() {
  install_missing "${command_packages[@]}" "${test_packages[@]}"
  build all -DSDPSLAM_BUILD_TESTS=ON -DSDPSLAM_BUILD_BENCHMARKS=ON "$@"
  # The tests run in the build folder, where a relative path would lead nowhere.
  if [[ -n ${SDPSLAM_DATA_DIR:-} && $SDPSLAM_DATA_DIR != /* ]]; then
    SDPSLAM_DATA_DIR=$PWD/$SDPSLAM_DATA_DIR
  fi
  ctest --test-dir "$build" --parallel "$(job_count)" --output-on-failure --no-tests=error \
    --output-junit "$build/test-results.xml"
}

make_packages() {
  install_missing "${command_packages[@]}" "${packaging_packages[@]}"
  build_command
  cpack --config "$build/CPackConfig.cmake"
}

case ${1:-} in
  demo) run_demo "${@:2}" ;;
  test) run_tests "${@:2}" ;;
  package) make_packages ;;
  install) install_missing "${command_packages[@]}" "${test_packages[@]}" "${@:2}" ;;
  -h | --help | help) usage ;;
  *)
    usage >&2
    exit 2
    ;;
esac
