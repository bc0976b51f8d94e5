#include "apps/io/float_image.hpp"

#include <cmath>
#include <sstream>
#include <utility>

#include "apps/io/number_stream.hpp"

namespace gpblox::apps {
namespace {

struct Grid {
  long width = 0, height = 0;
  NumberType type{'F', 4};
  bool big_endian = false;
  bool by_columns = false;
  bool bottom_up = false;
  std::size_t start = 0;
};

Grid pfm_grid(std::string_view bytes) {
  Grid grid;
  std::istringstream header(std::string(bytes.substr(2, 100)));
  double scale = 0;
  if (!(header >> grid.width >> grid.height >> scale) || header.eof()) return {};
  grid.big_endian = scale > 0;
  grid.bottom_up = true;
  grid.start = 3 + static_cast<std::size_t>(header.tellg());
  return grid;
}

/// The header is a Python dict: {'descr': '<f4', 'fortran_order': False, 'shape': (480, 640), }
Grid npy_grid(std::string_view bytes) {
  const std::string_view header =
      bytes.substr(0, std::min<std::size_t>(bytes.find('\n', 10), 4096));
  const std::size_t type = header.find("'descr': '");
  const std::size_t shape = header.find("'shape': (");
  if (type == std::string_view::npos || shape == std::string_view::npos ||
      type + 14 > header.size() || header[type + 13] != '\'')
    return {};
  Grid grid;
  grid.big_endian = header[type + 10] == '>';
  grid.type = {static_cast<char>(header[type + 11] & ~0x20),
               static_cast<std::size_t>(header[type + 12] - '0')};
  grid.by_columns = header.find("'fortran_order': True") != std::string_view::npos;
  grid.start = header.size() + 1;
  std::istringstream sides(std::string(header.substr(shape + 10)));
  std::string rest;
  char comma = 0;
  sides >> grid.height >> comma >> grid.width;
  std::getline(sides, rest, ')');
  if (rest.empty() || rest == ", 1") return grid;
  // The one channel may come first.
  const double last = parse_number(trim(std::string_view(rest).substr(1))).value_or(0);
  if (grid.height != 1 || !(last >= 1 && last <= kMaxImageSide)) return {};
  grid.height = std::exchange(grid.width, static_cast<long>(last));
  return grid;
}

Grid grid_of(std::string_view bytes) {
  return bytes.substr(0, 2) == "Pf"          ? pfm_grid(bytes)
         : bytes.substr(0, 6) == "\x93NUMPY" ? npy_grid(bytes)
                                             : Grid();
}

/// Calls `take(column, row, value)` for each cell.
template <class Take>
void read_cells(const std::filesystem::path& path, std::string_view bytes, const Grid& grid,
                Take take) {
  NumberStream in(
      path, bytes.substr(grid.start),
      grid.big_endian ? NumberStream::Encoding::kBigEndian : NumberStream::Encoding::kLittleEndian);
  for (long i = 0; i < grid.width * grid.height; ++i) {
    const long row = grid.by_columns ? i % grid.height : i / grid.width;
    take(grid.by_columns ? i / grid.height : i % grid.width,
         grid.bottom_up ? grid.height - 1 - row : row, in.next(grid.type));
  }
}

void check_size(const std::filesystem::path& path, std::string_view bytes, const Grid& grid) {
  if (bytes.size() !=
      grid.start + static_cast<std::size_t>(grid.width * grid.height) * grid.type.bytes)
    throw FileError(path.string() + ": its size does not match its header; export the file again");
}

}  // namespace

bool is_array_of_points(std::string_view start) {
  const Grid grid = grid_of(start);
  return !grid.bottom_up && grid.type.is_valid() && grid.width >= 3 && grid.width <= 7 &&
         grid.height >= 4 * grid.width && grid.height <= INT32_MAX;
}

double rows_in_array(std::string_view start) { return static_cast<double>(grid_of(start).height); }

Geometry parse_point_array(const std::filesystem::path& path, std::string_view bytes) {
  if (!is_array_of_points(bytes))
    throw FileError(path.string() +
                    ": it is not a NumPy array of points; give it a row of x, y, z for each");
  const Grid grid = grid_of(bytes);
  check_size(path, bytes, grid);
  Geometry cloud;
  cloud.points.resize(static_cast<std::size_t>(grid.height));
  read_cells(path, bytes, grid, [&](long column, long row, double value) {
    if (column < 3) cloud.points[static_cast<std::size_t>(row)][column] = value;
  });
  return cloud;
}

DepthArray parse_depth_array(const std::filesystem::path& path, std::string_view bytes) {
  const Grid grid = grid_of(bytes);
  if (std::min(grid.width, grid.height) < 1 || std::max(grid.width, grid.height) > kMaxImageSide ||
      !grid.type.is_valid()) {
    throw FileError(path.string() +
                    ": it is not a grey PFM or a 2-D NumPy array of numbers, up to " +
                    std::to_string(kMaxImageSide) + " a side");
  }
  check_size(path, bytes, grid);
  Image<float> image(static_cast<int>(grid.width), static_cast<int>(grid.height));
  read_cells(path, bytes, grid, [&](long u, long v, double value) {
    image.at(static_cast<int>(u), static_cast<int>(v)) =
        std::abs(value) < 1e30 ? static_cast<float>(value) : 0;
  });
  return {std::move(image), grid.type.kind != 'F'};
}

}  // namespace gpblox::apps
