#include "rigfuse/targets/flat/scan_observation.h"

#include <fmt/format.h>

#include "rigfuse/sim/random.h"
#include "rigfuse/targets/flat/print_placement.h"
#include "rigfuse/targets/kinds.h"
#include "support/gradients.h"

namespace rigfuse {
namespace {

const Pose kPlatePose{exp_rotation({0.3, -0.2, 0.5}), {0.3, -0.2, 2.5}};
const Pose kSlightlyOff = moved(kPlatePose, {0.002, -0.001, 0.003, 0.002, 0.001, -0.003});

std::vector<Target> printed_targets() {
  return {Checkerboard{7, 5, 0.1, {Vector2(0.9, 0.7)}},
          CharucoBoard{7, 5, 0.125, 0.09, "4x4_50", {Vector2(1, 0.75)}},
          MarkerBoard{"4x4_50",
                      {{0, {-0.3, -0.25}, 0.25}, {1, {0.3, 0.25}, 0.25}},
                      {{{0.1, -0.1}, 0.2}},
                      {Vector2(1, 0.9)}},
          CodedTriangle{0.84, 0.9, "KGK"}};
}

/// Noisy returns from all over the plate, on three rings, with the rays that pass its edges and holes.
TargetLookup scan_of_plate(const Target& target) {
  const Artwork artwork = pattern_of(target)->artwork();
  const Vector2 half = least_size_of(target) / 2;
  const auto towards = [](const Vector2& place) -> Vector3 {
    return (kPlatePose * Vector3(place.x(), place.y(), 0)).normalized();
  };
  Random random(1);
  TargetLookup lookup;
  for (int i = 0; i < 1500; ++i) {
    const Vector3 place = random.around({half.x(), half.y(), 0});
    const double shade = artwork.blurred(place.head<2>(), Vector2::Constant(0.008), 0)[0];
    lookup.returns.hits.push_back({towards(place.head<2>()),
                                   (kPlatePose * place).norm() + random.normal(0.005),
                                   static_cast<float>(60 + 40 * shade + random.normal(3)), i % 3});
  }
  lookup.returns.rims.resize(holes_of(target).size());
  for (int i = 0; i < 24; ++i) {
    const Vector2 way(std::cos(i), std::sin(i));
    const Vector2 edge = half.cwiseProduct(way) / way.cwiseAbs().maxCoeff();
    lookup.returns.edges.push_back({towards(0.99 * edge), towards(1.02 * edge)});
    for (size_t h = 0; const MarkerBoard::Hole& hole : holes_of(target))
      lookup.returns.rims[h++].push_back({towards(hole.center + 0.52 * hole.diameter * way),
                                          towards(hole.center + 0.47 * hole.diameter * way)});
  }
  return lookup;
}

/// The print alone, so that the ranges' far larger gradient cannot hide a fault in its own.
class PrintOnly final : public Observation {
 public:
  explicit PrintOnly(const Target& target)
      : term(pattern_of(target), std::nullopt), rays_(scan_of_plate(target).returns.hits) {}

  [[nodiscard]] std::vector<size_t> block_ids() const override { return {0}; }
  void adapt(const Pose& sensor_from_target, const std::vector<Block>& blocks) override {
    term.adapt(rays_, sensor_from_target.inverse(), TargetShape(blocks[0].value), {});
  }
  void add_residuals(const Pose& sensor_from_target, const std::vector<Block>& blocks,
                     Quadratic& sum) const override {
    term.add_residuals(sensor_from_target.inverse(), TargetShape(blocks[0].value), {}, 0, sum);
  }

  PatternTerm term;

 private:
  std::vector<Ray> rays_;
};

Block odd_shape() {
  return Block::around(Eigen::Matrix<double, 5, 1>(1.004, 0.002, -0.003, 0.001, 0.006),
                       Eigen::VectorXd::Ones(TargetShape::kSize));
}

/// Returns that are looked for `shift` away from where they are.
std::vector<PrintPeak> peaks_of(TargetReturns returns, const Vector2& shift) {
  returns.sensor_from_target = kPlatePose * Pose{exp_rotation({0, 0, 0.03}), {-shift.x(), -shift.y(), 0}};
  return find_print_peaks(returns, {{0.8, 0.6}, 0.1});
}

}  // namespace

TEST(PrintSearch, FindsThePeriodWhereThePrintEnds) {
  const std::vector<PrintPeak> peaks =
      peaks_of(scan_of_plate(printed_targets().front()).returns, {0.1, -0.1});
  const PlacedPrint print = place_print(peaks, 0.1, {}).value();
  EXPECT_LT((print.chosen.shift - Vector2(0.1, -0.1)).norm(), 0.025);
  EXPECT_TRUE(print.chosen.is_dark_first);
  EXPECT_FALSE(shows_negative({peaks}, {true}));
  EXPECT_TRUE(shows_negative({peaks}, {false}));
  EXPECT_THAT(rival_periods({print, print}, 0.1, Vector2::Zero(), {0.3, 0.3}), IsEmpty());
}

TEST(PrintSearch, LeavesThePeriodOpenWhereTheEndsAreNotSeen) {
  TargetReturns middle = scan_of_plate(printed_targets().front()).returns;
  std::erase_if(middle.hits,
                [](const Ray& ray) { return std::abs((kPlatePose.inverse() * ray.point()).y()) > 0.09; });
  const PlacedPrint print = place_print(peaks_of(middle, {0, 0.2}), 0.1, {}).value();
  EXPECT_LT(print.chosen.shift.norm(), 0.025) << "it stays where the other shots expect it";
  EXPECT_THAT(rival_periods({print}, 0.1, Vector2::Zero(), {0.01, 0.3}), testing::Not(IsEmpty()));
  EXPECT_THAT(rival_periods({print}, 0.1, Vector2::Zero(), {0.01, 0.01}), IsEmpty())
      << "the plate has no room for one";
}

TEST(PatternTerm, JacobiansMatchDifferences) {
  for (const Target& target : printed_targets()) {
    SCOPED_TRACE(target.index());
    PrintOnly print(target);
    expect_gradient_of_cost(print, kSlightlyOff, {odd_shape()});
    EXPECT_TRUE(print.term.is_locked());
  }
}

TEST(ScanObservation, JacobiansMatchDifferences) {
  for (const Target& target : printed_targets()) {
    for (const bool use_pattern : {false, true}) {
      SCOPED_TRACE(fmt::format("target {}, pattern {}", target.index(), use_pattern));
      const TargetLookup lookup = scan_of_plate(target);
      Problem problem;
      const ScanObservation::Blocks ids{
          problem.add_block(odd_shape()),
          problem.add_block(measure_outline(target, false, false, {&lookup.returns})),
          freed(problem, ScannerBlocks::add_to(problem, {lookup}, true))};
      problem.blocks[ids.scanner.biases].value[0] = 0.004;
      problem.blocks[ids.scanner.rings].value << 0.002, -0.001, 0.003;
      ScanObservation scan(lookup.returns, pattern_of(target), true, use_pattern, ids);
      expect_gradient_of_cost(scan, kSlightlyOff, problem.blocks);
    }
  }
}

}  // namespace rigfuse
