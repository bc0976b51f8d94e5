// The one table of settings: their names, ranges and text forms.
#include "gpblox/config.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <numeric>
#include <string_view>
#include <type_traits>

#include "engine/internal/all_settings.hpp"
#include "engine/src/settings.hpp"
#include "gpblox/error.hpp"

namespace gpblox {
namespace {

template <class Number>
struct Range {
  Number low, high;

  bool holds(Number value) const { return value >= low && value <= high; }

  static std::string format(Number value) {
    std::array<char, 32> text{};
    return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
  }

  static bool parse(const std::string& text, Number& value) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    return error == std::errc() && end == text.data() + text.size();
  }

  std::string describe() const {
    return (std::is_integral_v<Number> ? "a whole number from " : "a number from ") + format(low) +
           " to " + format(high);
  }
};

using Reals = Range<double>;
using Integers = Range<int>;

/// The names of an enumeration's values, in order.
struct Choices {
  std::vector<std::string_view> names;

  template <class Enum>
  bool holds(Enum value) const {
    return static_cast<std::size_t>(value) < names.size();
  }

  template <class Enum>
  std::string format(Enum value) const {
    return holds(value) ? std::string(names[static_cast<std::size_t>(value)])
                        : std::to_string(static_cast<int>(value));
  }

  template <class Enum>
  bool parse(const std::string& text, Enum& value) const {
    value = static_cast<Enum>(std::find(names.begin(), names.end(), text) - names.begin());
    return holds(value);
  }

  std::string describe() const {
    std::string list;
    for (const std::string_view name : names) list.append(list.empty() ? "" : ", ").append(name);
    return "one of " + list;
  }
};

template <class AnyConfig, class Visit>
void visit_saved(AnyConfig& config, Visit visit) {
  visit("voxel_size_m", config.voxel_size_m, Reals{0.001, 100});
  visit("dimensions", config.dimensions, Integers{2, 3});
  visit("training_rule", config.training_rule, Choices{{"robust", "paper"}});
  visit("frame_size", config.frame_size, Integers{1, 9});
  visit("truncation_voxels", config.truncation_voxels, Reals{1, kernels::kMaxDistanceVoxels});
  visit("free_space_range_voxels", config.free_space_range_voxels, Integers{0, 1024});
  visit("free_space_gain", config.free_space_gain, Reals{0, 100});
  visit("scene", config.scene, Choices{{"static", "changing"}});
  visit("kernel", config.kernel, Choices{{"matern", "compact_matern"}});
  visit("length_scale_voxels", config.length_scale_voxels, Reals{0.5, 50});
  visit("support_radius_voxels", config.support_radius_voxels, Reals{2, 1000});
  visit("prior_mean_voxels", config.prior_mean_voxels, Reals{-100, 100});
  visit("prior_deviation_voxels", config.prior_deviation_voxels, Reals{0.01, 100});
  visit("noise_voxels", config.noise_voxels, Reals{0.001, 100});
  visit("noise_floor_voxels", config.noise_floor_voxels, Reals{0, 100});
  visit("band_voxels", config.band_voxels, Reals{0.5, kernels::kMaxDistanceVoxels});
  visit("min_weight", config.min_weight, Reals{0, 1e6});
  visit("class_noise_voxels", config.class_noise_voxels, Reals{0.001, 100});
  visit("class_noise_floor_voxels", config.class_noise_floor_voxels, Reals{0, 100});
  visit("variance", config.variance, Choices{{"calibrated", "posterior"}});
  visit("variance_scale", config.variance_scale, Reals{1e-3, 1e6});
  visit("sensor_noise_m", config.sensor_noise_m, Reals{0, 10});
  visit("min_deviation_voxels", config.min_deviation_voxels, Reals{0, 100});
  visit("max_leaf_points", config.max_leaf_points, Integers{1, 1000});
  visit("leaf_overlap", config.leaf_overlap, Reals{1, 3});
}

template <class AnyConfig, class Visit>
void visit_all(AnyConfig& config, Visit visit) {
  visit_saved(config, visit);
  auto& execution = config.execution;
  visit("backend", execution.backend, Choices{{"auto", "cpu", "cuda"}});
  visit("threads", execution.threads, Integers{0, 1024});
  visit("leaf_update", execution.leaf_update, Choices{{"auto", "refactor", "incremental"}});
  visit("cuda_solver", execution.cuda_solver, Choices{{"fused", "vendor"}});
  visit("memory_mib", execution.memory_mib, Integers{0, 1 << 24});
  visit("cache_mib", execution.cache_mib, Integers{0, 1 << 20});
}

template <class Domain>
[[noreturn]] void reject_setting(std::string_view name, const std::string& value,
                                 const Domain& domain) {
  throw InputError(std::string(name) + " is '" + value + "', but must be " + domain.describe());
}

/// Edits from `typed` to the closest prefix of `name`, so that "voxel" is near "voxel_size_m".
std::size_t edits_to_prefix(std::string_view typed, std::string_view name) {
  std::vector<std::size_t> row(name.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : typed) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (std::tolower(letter) == name[j - 1] ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replaced, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return *std::min_element(row.begin(), row.end());
}

}  // namespace

Config Config::paper() {
  Config config;
  config.training_rule = TrainingRule::kPaper;
  config.free_space_range_voxels = 0;
  config.kernel = Kernel::kCompactMatern;
  config.noise_voxels = 0.5;
  config.class_noise_voxels = config.noise_voxels;
  config.noise_floor_voxels = config.class_noise_floor_voxels = 0;
  config.variance = Variance::kPosterior;
  config.band_voxels = kernels::kMaxDistanceVoxels;
  config.min_weight = 0;
  config.max_leaf_points = 200;
  config.leaf_overlap = 1.5;
  return config;
}

void Config::set(const std::string& name, const std::string& value) {
  bool found = false;
  visit_all(*this, [&](std::string_view field_name, auto& field, const auto& domain) {
    if (field_name != name) return;
    auto parsed = field;
    if (!domain.parse(value, parsed) || !domain.holds(parsed)) reject_setting(name, value, domain);
    field = parsed;
    found = true;
  });
  if (found) return;
  std::pair<std::size_t, std::string_view> nearest{std::string::npos, ""};
  visit_all(*this, [&](std::string_view field_name, auto& /*field*/, const auto& /*domain*/) {
    const std::size_t edits = edits_to_prefix(std::string_view(name).substr(0, 64), field_name);
    if (edits < nearest.first) nearest = {edits, field_name};
  });
  throw InputError("there is no setting '" + name + "'; did you mean '" +
                   std::string(nearest.second) + "'?");
}

std::vector<std::pair<std::string, std::string>> Config::saved_settings() const {
  std::vector<std::pair<std::string, std::string>> settings;
  visit_saved(*this, [&](std::string_view name, auto value, const auto& domain) {
    settings.emplace_back(name, domain.format(value));
  });
  return settings;
}

std::vector<std::pair<std::string, std::string>> all_settings(const Config& config) {
  std::vector<std::pair<std::string, std::string>> settings;
  visit_all(config, [&](std::string_view name, auto value, const auto& domain) {
    settings.emplace_back(name, domain.format(value));
  });
  return settings;
}

void validate(const Config& config) {
  visit_all(config, [](std::string_view name, auto value, const auto& domain) {
    if (!domain.holds(value)) reject_setting(name, domain.format(value), domain);
  });
  if (config.frame_size % 2 == 0) {
    throw InputError("frame_size is '" + std::to_string(config.frame_size) + "', but must be odd");
  }
}

void require_same_model(const Config& ours, const Config& theirs) {
  const auto a = ours.saved_settings();
  const auto b = theirs.saved_settings();
  const auto [mine, other] = std::mismatch(a.begin(), a.end(), b.begin());
  if (mine != a.end()) {
    throw InputError("its " + mine->first + " is " + other->second + ", not " + mine->second +
                     "; build both maps with the same settings");
  }
}

}  // namespace gpblox
