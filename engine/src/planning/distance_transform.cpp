// By the method of Felzenszwalb and Huttenlocher: distances within columns first, and then along
// each row the lower envelope of a parabola for every column.
#include "engine/src/planning/distance_transform.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

namespace gpblox {
namespace {

struct Parabola {
  double column, height2;
  double from;  ///< It is the lowest from this column on.
};

void finish_row(float* row, int width, double cell_m, std::vector<Parabola>& envelope) {
  envelope.clear();
  for (int x = 0; x < width; ++x) {
    if (std::isinf(row[x])) continue;
    Parabola next{static_cast<double>(x), double{row[x]} * row[x], -HUGE_VAL};
    for (; !envelope.empty(); envelope.pop_back()) {
      const Parabola& last = envelope.back();
      next.from = 0.5 * ((next.height2 - last.height2) / (next.column - last.column) + next.column +
                         last.column);
      if (next.from > last.from) break;
    }
    envelope.push_back(next);
  }
  auto lowest = envelope.begin();
  for (int x = 0; x < width && !envelope.empty(); ++x) {
    while (lowest + 1 != envelope.end() && lowest[1].from <= x) ++lowest;
    const double aside = x - lowest->column;
    row[x] = static_cast<float>(cell_m * std::sqrt(aside * aside + lowest->height2));
  }
}

}  // namespace

std::vector<float> distances_to_occupied(const std::vector<Occupancy>& cells, int width,
                                         double cell_m) {
  const auto stride = static_cast<std::size_t>(width);
  std::vector<float> distances(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i)
    distances[i] = cells[i] == Occupancy::kOccupied ? 0
                   : i < stride                     ? HUGE_VALF
                                                    : distances[i - stride] + 1;
  for (std::size_t i = cells.size(); i-- > stride;)
    distances[i - stride] = std::min(distances[i - stride], distances[i] + 1);
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, cells.size() / stride, 16), [&](auto rows) {
    std::vector<Parabola> envelope;
    for (std::size_t y = rows.begin(); y < rows.end(); ++y)
      finish_row(&distances[y * stride], width, cell_m, envelope);
  });
  return distances;
}

}  // namespace gpblox
