#include "meddled.hpp"

#include <concepts>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/background_executor.hpp"
#include "sdpslam/slam/atlas_systems.hpp"
#include "sdpslam/slam/patch_slam.hpp"
#include "sdpslam/slam/seg_slam.hpp"

namespace sdpslam::test {
namespace meddlers {

struct Hooked {
  const Meddling* with = nullptr;
};

template <class Stock>
struct Motion : Stock, Hooked {
  [[nodiscard]] UncertainPose<Pose2> predict(const Pose2& step) const {
    with->before("predict");
    return Stock::predict(with->step ? with->step(step) : step);
  }
  [[nodiscard]] Pose2 sample(const Pose2& step, Random& random) const {
    with->before("sample");
    return Stock::sample(with->step ? with->step(step) : step, random);
  }
  void learn(const Pose2& step, const UncertainPose<Pose2>& matched) {
    with->before("learn");
    Stock::learn(step, matched);
  }
};

template <class Stock>
struct Sensor : Stock, Hooked {
  Pose2 frame;

  void set_frame(const Pose2& map_from_submap) { frame = map_from_submap; }

  template <class View>
  [[nodiscard]] double log_likelihood(const View& map, const Pose2& map_from_robot, const Beam<2>& beam) const {
    with->before("log_likelihood");
    const double stock = Stock::log_likelihood(map, map_from_robot, beam);
    if (with->log_likelihood_at) {
      return with->log_likelihood_at(stock, frame * map_from_robot, beam);
    }
    return with->log_likelihood ? with->log_likelihood(stock, beam) : stock;
  }
};

template <class Stock>
struct Segmentation : Stock, Hooked {
  [[nodiscard]] bool should_split(const SegmentProgress<Pose2>& progress) const {
    with->before("should_split");
    const bool stock = Stock::should_split(progress);
    return with->split ? with->split(stock) : stock;
  }
};

template <class Stock>
struct Match : Stock, Hooked {
  using Features = typename Stock::Features;

  template <class View>
  [[nodiscard]] Features describe(const View& map) const {
    with->before("describe");
    return Stock::describe(map);
  }
  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    with->before("match");
    std::optional<SubmapMatch<Pose2>> found = Stock::match(target, source, prior);
    if (with->match) {
      with->match(found);
    }
    return found;
  }
};

template <class Stock>
struct Resampling : Stock, Hooked {
  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random& random) const {
    with->before("resample");
    return Stock::resample(log_weights, random);
  }
};

/// No subclass: it holds the stock search, and declares what that can do.
template <class Stock>
struct Search : Hooked {
  static constexpr bool kReenters = ReenteringSearch<Stock>;
  Stock held;

  void add_segment(std::span<const double> log_weights, Random& random) {
    with->before("add_segment");
    held.add_segment(log_weights, random);
  }
  void step(const ChainError& error, Random& random) {
    with->before("step");
    held.step(error, random);
  }
  [[nodiscard]] const Chain& best() const { return held.best(); }
  [[nodiscard]] const PGS& graph() const requires SearchWithPgs<Stock> { return held.graph(); }
  [[nodiscard]] const Stock& reentry() const requires kReenters { return held; }
  void list_settings(Settings& settings) { settings.group("", held); }
  void persist(Archive& archive) { held.persist(archive); }
};

template <class Stock>
struct Loops : Stock, Hooked {
  void consider(const SegmentGraph<Pose2>& graph, std::size_t segment) {
    with->before("consider");
    Stock::consider(graph, segment);
  }
  [[nodiscard]] std::optional<LoopQuery<Pose2>> next(const SegmentGraph<Pose2>& graph) {
    with->before("next");
    return Stock::next(graph);
  }
  void judge(SegmentGraph<Pose2>& graph, const LoopQuery<Pose2>& query, bool matched) {
    with->before("judge");
    Stock::judge(graph, query, matched);
    if (with->judged) {
      with->judged(graph);
    }
  }
};

template <class Stock>
struct Refine : Stock, Hooked {
  static constexpr bool kRefines = Refining<Stock, Pose2>;

  void place_segments(SegmentGraph<Pose2>& graph) const {
    with->before("place_segments");
    Stock::place_segments(graph);
    if (with->placed) {
      with->placed(graph);
    }
  }
  [[nodiscard]] std::optional<Anchor<Pose2>> find_anchor(const KeyScan<Pose2>& key,
                                                         std::span<const KeyScan<Pose2>> established) const {
    with->before("find_anchor");
    return Stock::find_anchor(key, established);
  }
  template <Executor Runner>
  void place_key_scans(const SegmentGraph<Pose2>& graph, std::span<KeyScan<Pose2>> keys, const Runner& executor) const {
    with->before("place_key_scans");
    Stock::place_key_scans(graph, keys, executor);
  }
};

struct Mapper : Match<ScanMapper> {
  [[nodiscard]] Observation observe(const KeyReading& reading) const {
    with->before("observe");
    return ScanMapper::observe(reading);
  }
  [[nodiscard]] double track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen, bool mature) const {
    with->before("track");
    return ScanMapper::track(map, step, seen, mature);
  }
  void extend(Map& map, const Observation& seen) const {
    with->before("extend");
    ScanMapper::extend(map, seen);
  }
  void enter(Map& map, const UncertainPose<Pose2>& robot) const {
    with->before("enter");
    ScanMapper::enter(map, robot);
  }
};

template <class System>
struct Swapped;

template <class A, class B, class C, class D, class Map, class Propose, class E, class F, class G, class H>
struct Swapped<TwoLevelFilter<A, B, C, D, Map, Propose, E, F, G, H>> {
  using Type = TwoLevelFilter<Motion<A>, Sensor<B>, Segmentation<C>, Match<D>, Map, Propose, Resampling<E>, Search<F>,
                              Loops<G>, Refine<H>>;
};

using Sdp = Swapped<SdpSlam>::Type;
using Classic = Swapped<ClassicSdpSlam>::Type;
using Seg = Swapped<SegSlam>::Type;
using Patches = PatchFilter<Motion<OdometryMotion>, Sensor<LikelihoodField>, Resampling<SelectiveResampling>>;

template <class System>
constexpr bool kShowsPgs = requires(const System slam) {
  slam.pgs();
};
template <class System>
constexpr bool kShowsSegMap = requires(const System slam) {
  slam.seg_map();
};
static_assert(kShowsPgs<Sdp> && kShowsPgs<Classic> && !kShowsPgs<Seg>, "a wrapper of PgsSearch keeps pgs()");
static_assert(kShowsSegMap<Seg> && !kShowsSegMap<Sdp>, "a wrapper of SegMapSearch makes SegSLAM");

template <class System>
class Held : public MeddledSystem {
 public:
  Held(const Meddling& meddling, const Changes& changes, std::uint64_t seed) : slam_(hooked(meddling, changes), seed) {}

  UpdateResult<Pose2> update(const Measurement& measurement) override { return slam_.update(measurement); }
  void finish() override { slam_.finish(); }
  void reload() override {
    if constexpr (!std::same_as<System, Atlas<Mapper>>) {
      const std::string saved = state();
      Archive loaded{std::string_view(saved)};
      slam_ = System(slam_.parameters());
      slam_.persist(loaded);
    }
  }
  [[nodiscard]] std::string state() override {
    Archive saved;
    if constexpr (!std::same_as<System, Atlas<Mapper>>) {
      slam_.persist(saved);
    }
    return std::string(saved.bytes());
  }
  [[nodiscard]] Trajectory<Pose2> trajectory() const override { return slam_.trajectory(); }
  [[nodiscard]] std::size_t segments() const override { return slam_.segments(); }
  [[nodiscard]] const SegmentGraph<Pose2>& graph() const override { return slam_.graph(); }

 private:
  static typename System::Parameters hooked(const Meddling& meddling, const Changes& changes) {
    typename System::Parameters all;
    apply_changes(changes, all);
    if constexpr (std::same_as<System, Atlas<Mapper>>) {
      all.mapper.with = &meddling;
    } else {
      all.motion.with = all.sensor.with = all.resampling.with = &meddling;
    }
    if constexpr (requires { all.search; }) {
      all.segmentation.with = all.match.with = all.search.with = all.loops.with = all.refinement.with = &meddling;
    }
    if constexpr (requires { all.executor.lag; }) {
      all.executor.lag = meddling.lag;
    }
    return all;
  }

  System slam_;
};

}  // namespace meddlers

std::unique_ptr<MeddledSystem> meddled(std::string_view preset, const Meddling& meddling, const Changes& changes,
                                       std::uint64_t seed) {
  using meddlers::Held;
  if (preset == "sdp") {
    return std::make_unique<Held<meddlers::Sdp>>(meddling, changes, seed);
  }
  if (preset == "sdp-beside") {
    return std::make_unique<Held<meddlers::Sdp::WithExecutor<BackgroundExecutor<>>>>(meddling, changes, seed);
  }
  if (preset == "sdp-classic") {
    return std::make_unique<Held<meddlers::Classic>>(meddling, changes, seed);
  }
  if (preset == "seg") {
    return std::make_unique<Held<meddlers::Seg>>(meddling, changes, seed);
  }
  if (preset == "patch") {
    return std::make_unique<Held<meddlers::Patches>>(meddling, changes, seed);
  }
  if (preset == "atlas") {
    return std::make_unique<Held<Atlas<meddlers::Mapper>>>(meddling, changes, seed);
  }
  throw ParameterError("no such system is meddled with");
}

}  // namespace sdpslam::test
