#include <algorithm>
#include <cmath>
#include <map>

#include "base/arithmetic.hpp"
#include "base/text.hpp"
#include "drff/error.hpp"
#include "drff/plot.hpp"

namespace drff {
namespace {

using detail::cat;
using detail::rounded;
using Predictions = std::vector<FitSummary::Prediction>;

constexpr Index kPanelSide = 340;
constexpr double kMargin = 64;  ///< left of a panel's frame
constexpr double kHeading = 44;
constexpr double kFrameSide = 250;
constexpr double kBandDeviations = 1.96;

std::string svg_text(double x, double y, std::string_view text, std::string_view style = "") {
  std::string escaped;
  for (const char letter : text) {
    const bool is_markup = letter == '<' || letter == '>' || letter == '&';
    const bool is_control = static_cast<unsigned char>(letter) < ' ';
    escaped += is_markup ? cat("&#", int{letter}, ';') : std::string(1, is_control ? ' ' : letter);
  }
  return cat("<text x='", rounded(x, 4), "' y='", rounded(y, 4), "' ", style, '>', escaped,
             "</text>\n");
}

/// Both axes have the same scale, so perfect predictions lie on the diagonal.
class Panel {
 public:
  explicit Panel(const Predictions& points) : points_(points) {
    for (const FitSummary::Prediction& point : points) {
      low_ = std::min({low_, point.observed, point.predicted});
      high_ = std::max({high_, point.observed, point.predicted});
    }
    const double room = std::max(0.06 * (high_ - low_), 1e-9 * std::abs(high_) + 1e-300);
    low_ -= room;
    high_ += room;
  }

  [[nodiscard]] std::string draw(const std::string& title) const {
    const double middle = kMargin + kFrameSide / 2;
    const auto held = std::ranges::count_if(points_, is_held);
    return svg_text(middle, 18, title, "font-size='14' font-weight='bold'") +
           svg_text(middle, 35, cat("the 95% band holds ", held, " of ", points_.size())) +
           cat("<path d='M", kMargin, ' ', kHeading, 'h', kFrameSide, 'v', kFrameSide, 'H', kMargin,
               "zm0 ", kFrameSide, 'l', kFrameSide, ' ', -kFrameSide,
               "' fill='none' stroke='#999'/>\n") +
           ticks() + svg_text(middle, kHeading + kFrameSide + 34, "observed") +
           svg_text(-kHeading - kFrameSide / 2, 12, "predicted when left out",
                    "transform='rotate(-90)'") +
           marks();
  }

 private:
  static bool is_held(const FitSummary::Prediction& point) {
    return std::abs(point.observed - point.predicted) <= kBandDeviations * point.deviation;
  }

  [[nodiscard]] double offset(double number) const {
    return kFrameSide * std::clamp((number - low_) / (high_ - low_), 0.0, 1.0);
  }
  [[nodiscard]] double across(double number) const { return kMargin + offset(number); }
  [[nodiscard]] double up(double number) const { return kHeading + kFrameSide - offset(number); }

  /// At multiples of 1, 2 or 5 times a power of ten.
  [[nodiscard]] std::string ticks() const {
    const double least = (high_ - low_) / 5;
    const double power = std::pow(10, std::floor(std::log10(least)));
    const double step = power * (least > 5 * power ? 10 : (least > 2 * power ? 5 : 2));
    std::string text;
    for (int k = 0; (std::ceil(low_ / step) + k) * step < high_; ++k) {
      const double tick = (std::ceil(low_ / step) + k) * step + 0.0;
      text += svg_text(across(tick), kHeading + kFrameSide + 16, rounded(tick, 10)) +
              svg_text(kMargin - 5, up(tick) + 4, rounded(tick, 10), "text-anchor='end'");
    }
    return text;
  }

  [[nodiscard]] std::string marks() const {
    std::string text;
    for (const FitSummary::Prediction& point : points_) {
      const char* colour = is_held(point) ? "#1f6fb2" : "#d9531e";
      const std::string x = rounded(across(point.observed), 4);
      const double reach = kBandDeviations * point.deviation;
      text += cat("<path d='M", x, ' ', rounded(up(point.predicted - reach), 4), 'V',
                  rounded(up(point.predicted + reach), 4), "' stroke='", colour,
                  "' opacity='.45'/><circle cx='", x, "' cy='", rounded(up(point.predicted), 4),
                  "' r='2' fill='", colour, "'/>\n");
    }
    return text;
  }

  const Predictions& points_;
  double low_ = HUGE_VAL;
  double high_ = -HUGE_VAL;
};

/// A series that was given no name is called f, df/dx and so on.
std::string title_of(const FitSummary& summary, Index series, Index output) {
  std::string title = summary.series.at(series).name;
  const bool is_named = !summary.output_names.empty();
  const std::size_t at = title.starts_with('d') ? title.find_first_not_of("0123456789", 1) : 0;
  if (is_named && (title == "f" || (at > 0 && at < title.size() && title.substr(at, 3) == "f/d")))
    return title.replace(at, 1, summary.output_names.at(output));
  if (summary.amplitude.size() <= 1) return title;
  return title + " of " + (is_named ? summary.output_names.at(output) : cat("output ", output));
}

}  // namespace

std::string validation_plot(const FitSummary& summary) {
  constexpr Index kMostPanels = 12;
  constexpr Index kPanelsInARow = 3;
  std::map<std::pair<Index, Index>, Predictions> panels;
  for (const FitSummary::Prediction& point : summary.left_out)
    panels[{point.series, point.output}].push_back(point);
  if (panels.empty()) {
    throw InvalidArgument(
        "there are no left-out predictions to plot; only a new fit by least squares that "
        "calibrates its band has them, so not one with a ridge, an amplitude or no validation");
  }
  const Index count = std::min(detail::length(panels), kMostPanels);
  const Index width = kPanelSide * std::min(count, kPanelsInARow);
  const Index height = kPanelSide * detail::ceil_div(count, kPanelsInARow);
  std::string svg = cat("<svg xmlns='http://www.w3.org/2000/svg' width='", width, "' height='",
                        height, "' font-family='sans-serif' font-size='11' text-anchor='middle'>\n",
                        "<rect width='100%' height='100%' fill='white'/>\n");
  auto panel = panels.begin();
  for (Index k = 0; k < count; ++k, ++panel) {
    const auto [series, output] = panel->first;
    svg += cat("<g transform='translate(", k % kPanelsInARow * kPanelSide, ' ',
               k / kPanelsInARow * kPanelSide, ")'>\n",
               Panel(panel->second).draw(title_of(summary, series, output)), "</g>\n");
  }
  return svg + "</svg>\n";
}

}  // namespace drff
