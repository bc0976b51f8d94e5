#pragma once

#include <Eigen/Core>
#include <deque>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace gpblox::apps {

/// Rows of values as people save them: separated by spaces, tabs, commas or semicolons, perhaps
/// quoted, with decimal points or commas, comments, blank lines, and lines of words at the top.
class Table {
 public:
  struct Row {
    int line;
    std::vector<std::string_view> fields;
  };

  /// `path` only names the text in messages.
  Table(std::filesystem::path path, std::string text);
  explicit Table(const std::filesystem::path& path);
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;
  ~Table() = default;

  /// Titles and headers: the lines of words before the first row. Once one has named the columns,
  /// whatever follows is a row.
  const std::vector<Row>& headings() const { return headings_; }
  const std::vector<Row>& rows() const { return rows_; }

  /// Throws FileError unless the field is a number, written like the numbers read before it.
  double number(const Row& row, std::size_t column) const;

  /// The whole table, as `height` rows of `width` numbers or as one row of them all.
  Eigen::MatrixXd matrix(std::size_t height, std::size_t width) const;

  /// For rows that count by their place. Throws FileError if one before the last has separators
  /// alone.
  void refuse_empty_rows() const;

  const std::filesystem::path& path() const { return path_; }
  [[noreturn]] void fail(const Row& row, const std::string& cause) const;

 private:
  /// A quote within a quoted field is written twice.
  std::string_view with_single_quotes(std::string_view field);

  std::filesystem::path path_;
  std::string text_;
  std::deque<std::string> rewritten_;
  std::vector<Row> headings_;
  std::vector<Row> rows_;
  int empty_row_ = 0;
  mutable char decimal_mark_ = 0;
};

}  // namespace gpblox::apps
