#include "rigfuse/refine/camera_evidence.h"

#include <functional>

#include "rigfuse/base/parallel.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/refine/image_match.h"

namespace rigfuse {
namespace {

using ChangeScore = std::function<double(const Change&)>;

/// Of the grid of starts: about the blur of the coarsest level, so that no summit falls between two.
constexpr double kGridTurnStep = radians(0.9);
/// In seconds; 15 of them reach the largest offset that is searched.
constexpr double kGridTimeStep = 0.02;
/// Neighbours in the grid, diagonal ones too, belong to one peak.
constexpr double kSamePeakTurn = 1.8 * kGridTurnStep;
constexpr double kSamePeakTime = 0.03;

struct Summit {
  Change change;
  double score = 0;
};

/// Probes both ways along each step, and goes to where the parabolas through those probes peak.
Summit climb(const ChangeScore& score, const Change& start, Eigen::MatrixXd steps, int halvings) {
  Summit best{start, score(start)};
  for (int round = 0; round < 10 && halvings >= 0; ++round) {
    const Summit here = best;
    Change leap = here.change;
    for (Eigen::Index i = 0; i < steps.cols(); ++i) {
      const Summit up{here.change + steps.col(i), score(here.change + steps.col(i))};
      const Summit down{here.change - steps.col(i), score(here.change - steps.col(i))};
      const double slope = (up.score - down.score) / 2;
      leap +=
          steps.col(i) * slope / std::max({2 * here.score - up.score - down.score, std::abs(slope), 1e-12});
      best = std::ranges::max({best, up, down}, {}, &Summit::score);
    }
    const bool was_summit = best.score == here.score;
    best = std::ranges::max(best, Summit{leap, score(leap)}, {}, &Summit::score);
    if (was_summit && --halvings >= 0) steps /= 2;
  }
  return best;
}

class CameraEvidence final : public Evidence {
 public:
  explicit CameraEvidence(std::vector<CameraScene> scenes)
      : scenes_(std::move(scenes)), matches_(scenes_.size()) {
    parallel_for(scenes_.size(), [&](size_t i) { matches_[i].emplace(scenes_[i]); });
    for (const CameraScene& scene : scenes_) {
      for (size_t tile = 0; tile < ImageMatch::kTiles; ++tile)
        parts_.push_back({scene.frame, scene.sensor * ImageMatch::kTiles + tile});
    }
    recenter(Change::Zero());
  }

  [[nodiscard]] const std::vector<Part>& parts() const override { return parts_; }
  [[nodiscard]] Eigen::VectorXd scores(const Change& change) const override {
    return scores_at(change, 1, everything()) + scores_at(change, 0, everything());
  }
  [[nodiscard]] ChangeMatrix metric() const override { return metric_ / 4; }

  void recenter(const Change& change) override {
    parallel_for(matches_.size(), [&](size_t i) { matches_[i]->look(change); });
    metric_.setZero();
    size_t count = 1;
    for (const std::optional<ImageMatch>& match : matches_) {
      const auto [sum, points] = match->motion();
      metric_ += sum;
      count += points;
    }
    metric_ /= static_cast<double>(count);
  }

  [[nodiscard]] Change search(const Selection& selected, const FreeAxes& free, bool is_wide) const override {
    FreeAxes coarse = free;
    coarse[0] = coarse[1] = coarse[2] = false;
    std::vector<Summit> summits;
    for (const Change& start : grid_peaks(selected, free, is_wide))
      summits.push_back(climb_at(2, selected, climb_at(3, selected, start, coarse, 0).change, coarse, 0));
    // The start itself gets a chance too, as the coarsest level can be misled.
    summits.push_back(climb_at(2, selected, Change::Zero(), coarse, 0));
    const Change turned = std::ranges::max(summits, {}, &Summit::score).change;
    return climb_at(1, selected, climb_at(2, selected, turned, free, 0).change, free, 0).change;
  }

  [[nodiscard]] Change polish(const Change& start, const FreeAxes& free) const override {
    const Change near = climb_at(1, everything(), start, free, 0).change;
    return climb([&](const Change& change) { return scores(change).sum(); }, near, unit_steps(metric_, free),
                 1)
        .change;
  }

 private:
  [[nodiscard]] Selection everything() const { return Selection(parts_.size(), true); }

  [[nodiscard]] Eigen::VectorXd scores_at(const Change& change, size_t level,
                                          const Selection& selected) const {
    Eigen::VectorXd scores = Eigen::VectorXd::Zero(std::ssize(parts_));
    parallel_for(matches_.size(), [&](size_t i) {
      const auto first = static_cast<Eigen::Index>(i * ImageMatch::kTiles);
      matches_[i]->score(change, level, selected.begin() + first, &scores[first]);
    });
    return scores;
  }

  [[nodiscard]] Summit climb_at(size_t level, const Selection& selected, const Change& start,
                                const FreeAxes& free, int halvings) const {
    const double stride = 1 << level;
    return climb([&](const Change& change) { return scores_at(change, level, selected).sum(); }, start,
                 unit_steps(metric_ / squared(stride), free, stride), halvings);
  }

  /// The best few of a grid of turns, and of time offsets where those are free.
  [[nodiscard]] std::vector<Change> grid_peaks(const Selection& selected, const FreeAxes& free,
                                               bool is_wide) const {
    const int reach = is_wide ? 7 : 3;
    std::vector<Summit> grid;
    const auto try_turns = [&](double offset, int most) {
      for (int i = 0; i < (2 * most + 1) * (2 * most + 1) * (2 * most + 1); ++i) {
        const int width = 2 * most + 1;
        const Eigen::Array3i cell = Eigen::Array3i(i % width, i / width % width, i / (width * width)) - most;
        if (cell.square().sum() > most * (most + 1) || (cell[0] != 0 && !free[3]) ||
            (cell[1] != 0 && !free[4]) || (cell[2] != 0 && !free[5]))
          continue;
        const Change change(0, 0, 0, kGridTurnStep * cell[0], kGridTurnStep * cell[1],
                            kGridTurnStep * cell[2], offset);
        grid.push_back({change, scores_at(change, 3, selected).sum()});
      }
    };
    try_turns(0, reach);
    for (int i = -15; free[6] && i <= 15; ++i) try_turns(kGridTimeStep * i, is_wide ? 2 : 1);
    std::ranges::stable_sort(grid, std::greater(), &Summit::score);
    std::vector<Change> peaks;
    for (const Summit& summit : grid) {
      const auto is_near = [&](const Change& peak) {
        return (peak - summit.change).segment<3>(3).norm() < kSamePeakTurn &&
               std::abs(peak[6] - summit.change[6]) < kSamePeakTime;
      };
      if (peaks.size() < (is_wide || free[6] ? 4 : 2) && std::ranges::none_of(peaks, is_near))
        peaks.push_back(summit.change);
    }
    return peaks;
  }

  std::vector<CameraScene> scenes_;
  std::vector<std::optional<ImageMatch>> matches_;
  std::vector<Part> parts_;
  /// In cells of the finest level.
  ChangeMatrix metric_;
};

}  // namespace

std::unique_ptr<Evidence> camera_evidence(std::vector<CameraScene> scenes) {
  return std::make_unique<CameraEvidence>(std::move(scenes));
}

}  // namespace rigfuse
