#include "apps/io/scan_files.hpp"

#include <fstream>

#include "apps/io/float_image.hpp"
#include "apps/io/number_stream.hpp"
#include "apps/io/pcd_file.hpp"
#include "engine/internal/file.hpp"

namespace gpblox::apps {
namespace {

constexpr double kMostPoints = 1 << 24;

template <class Value>
Value value_at(std::string_view bytes, std::size_t offset) {
  Value value{};
  if (offset + sizeof value <= bytes.size()) std::memcpy(&value, &bytes[offset], sizeof value);
  return value;
}

/// A .bin file: points of three to five floats or doubles, and no header to say which.
class RawScan {
 public:
  explicit RawScan(std::string_view bytes)
      : bytes_(bytes),
        number_size_(has_doubles() ? sizeof(double) : sizeof(float)),
        columns_(count_columns()) {}

  std::size_t point_size() const { return columns_ * number_size_; }
  Eigen::Vector3d point(std::size_t i) const {
    return {number(i * columns_), number(i * columns_ + 1), number(i * columns_ + 2)};
  }

 private:
  static constexpr std::size_t kLooked = 6000;

  double number(std::size_t i) const {
    return number_size_ == sizeof(float) ? double{value_at<float>(bytes_, i * number_size_)}
                                         : value_at<double>(bytes_, i * number_size_);
  }

  /// Read as a float, the low half of a double is often huge, and the high half never.
  bool has_doubles() const {
    const std::size_t count = std::min(bytes_.size() / sizeof(float), kLooked);
    std::array<std::size_t, 2> huge{};
    for (std::size_t i = 0; i < count; ++i) {
      const float value = value_at<float>(bytes_, i * sizeof(float));
      huge[i % 2] += std::isfinite(value) && std::abs(value) > 1e12F ? 1U : 0U;
    }
    return 30 * huge[0] > count && huge[1] == 0;
  }

  /// With the right count each column is one quantity, and some change little from point to point.
  /// With a wrong one all are mixtures.
  std::size_t count_columns() const {
    const std::size_t count = std::min(bytes_.size() / number_size_, kLooked);
    const auto roughness = [&](std::size_t columns) {
      std::vector<double> steps(columns, 1e-3);
      for (std::size_t i = columns; i < count; ++i) {
        const double step = std::abs(number(i) - number(i - columns));
        steps[i % columns] += std::isfinite(step) ? step * static_cast<double>(columns) : 0;
      }
      double sum = 0;
      for (const double step : steps) sum += std::log(step);
      return sum / static_cast<double>(columns);
    };
    const std::size_t other = roughness(3) < roughness(5) ? 3 : 5;
    return count >= 60 && roughness(other) < roughness(4) - 0.15 ? other : 4;
  }

  std::string_view bytes_;
  std::size_t number_size_;
  std::size_t columns_;
};

double las_points(std::string_view bytes) {
  return value_at<std::uint8_t>(bytes, 25) >= 4
             ? static_cast<double>(value_at<std::uint64_t>(bytes, 247))
             : value_at<std::uint32_t>(bytes, 107);
}

double points_announced(const std::filesystem::path& path, const std::string& kind,
                        double file_bytes) {
  const std::string head = read_start(path);
  if (kind == ".bin") return file_bytes / static_cast<double>(RawScan(head).point_size());
  if (kind == ".npy") return rows_in_array(head);
  if (kind == ".las") return las_points(head);
  const std::string key = kind == ".pcd" ? "\npoints " : "\nelement vertex ";
  const std::size_t at = lower_case(head).find(key);
  return at == std::string::npos ? 0 : std::strtod(&head[at + key.size()], nullptr);
}

}  // namespace

std::string read_start(const std::filesystem::path& path) {
  std::string start(std::size_t{1} << 15, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(start.data(), static_cast<std::streamsize>(start.size()));
  start.resize(static_cast<std::size_t>(file.gcount()));
  return start;
}

Geometry parse_bin(const std::filesystem::path& path, std::string_view bytes) {
  const RawScan scan(bytes);
  const std::size_t size = scan.point_size();
  if (bytes.size() % size != 0)
    throw FileError(path.string() + ": it is cut short; a point takes " + std::to_string(size) +
                    " bytes");
  Geometry cloud;
  cloud.points.reserve(bytes.size() / size);
  for (std::size_t i = 0; i < bytes.size() / size; ++i) cloud.points.push_back(scan.point(i));
  return cloud;
}

Geometry parse_las(const std::filesystem::path& path, std::string_view bytes) {
  struct Format {
    std::size_t size, label, time, color;  ///< Offsets are 0 for none.
  };
  constexpr std::array<Format, 11> kFormats{{{20, 15, 0, 0},
                                             {28, 15, 20, 0},
                                             {26, 15, 0, 20},
                                             {34, 15, 20, 28},
                                             {57, 15, 20, 0},
                                             {63, 15, 20, 28},
                                             {30, 16, 22, 0},
                                             {36, 16, 22, 30},
                                             {38, 16, 22, 30},
                                             {59, 16, 22, 0},
                                             {67, 16, 22, 30}}};
  const std::size_t kind = value_at<std::uint8_t>(bytes, 104);
  if (bytes.substr(0, 4) != "LASF" || bytes.size() < 227 || kind >= kFormats.size())
    throw FileError(path.string() + ": it is not an uncompressed LAS file; laszip unpacks LAZ");
  const Format& format = kFormats[kind];
  const std::size_t first = value_at<std::uint32_t>(bytes, 96);
  const std::size_t size = value_at<std::uint16_t>(bytes, 105);
  if (size < format.size ||
      static_cast<double>(first) + las_points(bytes) * static_cast<double>(size) >
          static_cast<double>(bytes.size()))
    throw FileError(path.string() + ": it is cut short; export the file again");
  const auto count = static_cast<std::size_t>(las_points(bytes));
  const auto channel = [&](std::size_t point, std::size_t i) {
    return value_at<std::uint16_t>(bytes, first + point * size + format.color + 2 * i);
  };
  // Colours should fill sixteen bits, but many writers use eight.
  double per_level = 1;
  for (std::size_t i = 0; format.color != 0 && i < 3 * count; ++i)
    per_level = channel(i / 3, i % 3) > 255 ? 257 : per_level;

  Geometry cloud;
  for (std::size_t i = 0; i < count; ++i) {
    const std::string_view record = bytes.substr(first + i * size, size);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      cloud.set(i, std::array{"x", "y", "z"}[axis],
                value_at<std::int32_t>(record, 4 * axis) * value_at<double>(bytes, 131 + 8 * axis) +
                    value_at<double>(bytes, 155 + 8 * axis));
      if (format.color != 0)
        cloud.set(i, std::array{"red", "green", "blue"}[axis], channel(i, axis) / per_level);
    }
    // Classes 0 and 1 are both "unclassified".
    const int label = value_at<std::uint8_t>(record, format.label) & (kind < 6 ? 31 : 255);
    cloud.set(i, "label", label > 1 ? label : 0);
    if (format.time != 0) cloud.set(i, "time", value_at<double>(record, format.time));
  }
  return cloud;
}

Geometry read_cloud_file(const std::filesystem::path& path) {
  const std::string kind = lower_case(path.extension().string());
  std::error_code error;
  const auto size = static_cast<double>(std::filesystem::file_size(path, error));
  if (const double points = error || size < kMostPoints ? 0 : points_announced(path, kind, size);
      points > kMostPoints) {
    throw FileError(path.string() + ": it has " +
                    std::to_string(std::llround(std::min(points, 1e18))) +
                    " points, above the limit of 16777216; split it");
  }
  const auto parse = kind == ".bin"   ? parse_bin
                     : kind == ".las" ? parse_las
                     : kind == ".npy" ? parse_point_array
                     : kind == ".pcd" ? parse_pcd
                                      : parse_ply;
  return parse(path, read_file(path));
}

}  // namespace gpblox::apps
