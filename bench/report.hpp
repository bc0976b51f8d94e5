// What the benchmark programs share.
#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <iostream>
#include <string>
#include <vector>

namespace gpblox::bench {

using Call = std::function<void()>;

inline double wall_seconds(const Call& call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// A row of a Markdown table.
template <class... Cells>
void print_row(const Cells&... cells) {
  std::cout.precision(3);
  ((std::cout << "| " << cells << ' '), ...) << '|' << std::endl;
}

template <class... Titles>
void print_header(const Titles&... titles) {
  print_row(titles...);
  for (std::size_t i = 0; i < sizeof...(titles); ++i) std::cout << "|---";
  std::cout << "|\n";
}

/// The exit status of a program that does `work`.
inline int status_of(const Call& work) {
  try {
    work();
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
  return 0;
}

}  // namespace gpblox::bench
