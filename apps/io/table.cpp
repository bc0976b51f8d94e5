#include "apps/io/table.hpp"

#include <algorithm>
#include <set>

#include "apps/io/text.hpp"
#include "gpblox/error.hpp"

namespace gpblox::apps {
namespace {

constexpr auto kNone = std::string_view::npos;

/// The first of `marks` that is not between double quotes.
std::size_t find_unquoted(std::string_view text, std::string_view marks) {
  bool quoted = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"') quoted = !quoted;
    if (!quoted && marks.find(text[i]) != kNone) return i;
  }
  return kNone;
}

/// What a spreadsheet writes for a formula that failed is a bad value, not a comment.
std::size_t find_comment(std::string_view line) {
  const std::size_t start = find_unquoted(line, "#");
  if (start == kNone) return kNone;
  for (const std::string_view error :
       {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}) {
    if (line.substr(start, error.size()) == error) return kNone;
  }
  return start;
}

/// Runs of blanks count as one separator; other separators may enclose empty fields.
std::vector<std::string_view> split(std::string_view line, std::string_view separators) {
  std::vector<std::string_view> fields;
  for (std::size_t end = 0; end != kNone; line.remove_prefix(std::min(end + 1, line.size()))) {
    end = find_unquoted(line, separators);
    std::string_view field = trim(line.substr(0, end));
    if (field.empty() && separators.front() == ' ') continue;
    if (field.size() > 1 && field.front() == '"' && field.back() == '"') {
      field = trim(field.substr(1, field.size() - 2));
    }
    fields.push_back(field);
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

bool is_number(std::string_view field) { return parse_number(field).has_value(); }

/// A header's separator holds for its rows, whose cells may be empty or hold any other. Without
/// one, tabs are blanks like any other.
std::vector<std::string_view> fields_of(std::string_view line, std::string_view known = "") {
  if (!known.empty() && find_unquoted(line, known) != kNone) return split(line, known);
  for (const std::string_view separator : {";", "|"}) {
    if (find_unquoted(line, separator) != kNone) return split(line, separator);
  }
  if (find_unquoted(line, ",") == kNone) return split(line, " \t");
  // Commas inside blank-separated numbers, as in "1,5 2,5", are decimal commas.
  const auto words = split(line, " \t");
  const bool decimal = words.size() > 1 && std::all_of(words.begin(), words.end(), [](auto word) {
                         return word.find(',') == kNone ||
                                (is_number(word) && word.front() != ',' && word.back() != ',');
                       });
  return decimal ? words : split(line, ",");
}

/// Mostly words, starting with one. A first row with a typing error is not, and gets reported.
bool is_heading(const std::vector<std::string_view>& fields) {
  const auto numbers =
      static_cast<std::size_t>(std::count_if(fields.begin(), fields.end(), is_number));
  const auto starts_like_number = [](std::string_view field) {
    return field.find_first_of("0123456789+-.#") == 0;
  };
  static const std::set<std::string> missing{"none", "null",    "na",     "n/a",
                                             "lost", "missing", "invalid"};
  if (missing.count(lower_case(fields.front())) > 0) return false;
  return 2 * numbers <= fields.size() && !starts_like_number(fields.front()) &&
         !is_number(fields.front());
}

std::string_view separator_of(std::string_view heading, bool is_header) {
  if (trim(heading).find('\t') != kNone && heading.find_first_of(",;") == kNone) return "\t";
  for (const std::string_view separator : {";", "|", ","}) {
    if (is_header && find_unquoted(heading, separator) != kNone) return separator;
  }
  return "";
}

/// Whether it has no number, and two of the columns that our readers look for.
bool names_columns(const std::vector<std::string_view>& fields) {
  static const std::set<std::string> known{
      "x",     "y",    "z",     "tx",    "ty",  "tz",    "qx",   "qy", "qz", "qw", "id",
      "index", "name", "class", "label", "red", "green", "blue", "r",  "g",  "b"};
  const auto is_known = [](std::string_view field) {
    return known.count(lower_case(field.substr(0, field.find_first_of(" _([/")))) > 0;
  };
  return std::none_of(fields.begin(), fields.end(), is_number) &&
         std::count_if(fields.begin(), fields.end(), is_known) >= 2;
}

bool names_units(const std::vector<std::string_view>& fields) {
  static const std::set<std::string> units{"",    "-",   "s",   "m",      "[m]",
                                           "(m)", "[s]", "(s)", "metres", "meters"};
  return std::all_of(fields.begin(), fields.end(),
                     [](std::string_view field) { return units.count(lower_case(field)) > 0; });
}

}  // namespace

Table::Table(const std::filesystem::path& path) : Table(path, read_text(path)) {}

Table::Table(std::filesystem::path path, std::string text)
    : path_(std::move(path)), text_(std::move(text)) {
  std::string_view rest = text_;
  std::string_view separator;
  bool is_under_header = false;
  for (int number = 1; !rest.empty(); ++number) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    const std::size_t comment = find_comment(line);
    const std::string_view content = line.substr(0, comment);
    Row row{number, fields_of(content, separator)};
    if (row.fields.empty()) {
      if (empty_row_ == 0 && !trim(content).empty() && (is_under_header || !rows_.empty()))
        empty_row_ = number;
      if (comment == kNone || !rows_.empty()) continue;
      // NumPy writes its header as a comment.
      headings_.push_back({number, fields_of(line.substr(comment + 1))});
      is_under_header |= names_columns(headings_.back().fields);
    } else if (rows_.empty() &&
               (names_columns(row.fields) || (!is_under_header && is_heading(row.fields)))) {
      is_under_header |= names_columns(row.fields);
      separator = separator_of(content, is_under_header);
      headings_.push_back({number, fields_of(content, separator)});
    } else if (!rows_.empty() || !is_under_header || !names_units(row.fields)) {
      for (std::string_view& field : row.fields) field = with_single_quotes(field);
      rows_.push_back(std::move(row));
    }
  }
}

std::string_view Table::with_single_quotes(std::string_view field) {
  if (field.find("\"\"") == kNone) return field;
  std::string& plain = rewritten_.emplace_back(field);
  for (std::size_t at = 0; (at = plain.find("\"\"", at)) != kNone; ++at) plain.erase(at, 1);
  return plain;
}

double Table::number(const Row& row, std::size_t column) const {
  if (column >= row.fields.size()) {
    fail(row, "column " + std::to_string(column + 1) + " is missing; complete or remove the line");
  }
  const std::string_view field = row.fields[column];
  const std::optional<double> value = parse_number(field);
  if (!value) {
    fail(row, "'" + std::string(field.substr(0, 40)) + "' in column " + std::to_string(column + 1) +
                  " is not a number; write it like -1234.5");
  }
  if (const std::size_t mark = field.find_first_of(".,"); mark != kNone) {
    if (decimal_mark_ != 0 && decimal_mark_ != field[mark]) {
      fail(row, "'" + std::string(field) + "' is ambiguous, as earlier numbers have '" +
                    decimal_mark_ +
                    "' for a decimal mark; use one mark, and no thousands separator");
    }
    decimal_mark_ = field[mark];
  }
  return *value;
}

Eigen::MatrixXd Table::matrix(std::size_t height, std::size_t width) const {
  const std::string shape =
      std::to_string(height) + " rows of " + std::to_string(width) + " numbers";
  const bool flat = rows_.size() == 1 && rows_[0].fields.size() == height * width;
  if (!flat && rows_.size() != height) {
    throw FileError(path_.string() + ": it has " + std::to_string(rows_.size()) +
                    " rows of numbers, but must have " + shape);
  }
  Eigen::MatrixXd matrix(height, width);
  for (std::size_t i = 0; i < height * width; ++i) {
    const Row& row = rows_[flat ? 0 : i / width];
    if (!flat && row.fields.size() != width) {
      fail(row,
           "it has " + std::to_string(row.fields.size()) + " values; the file must have " + shape);
    }
    matrix(static_cast<Eigen::Index>(i / width), static_cast<Eigen::Index>(i % width)) =
        number(row, flat ? i : i % width);
  }
  return matrix;
}

void Table::refuse_empty_rows() const {
  if (empty_row_ != 0 && !rows_.empty() && empty_row_ < rows_.back().line)
    fail_at(
        path_, empty_row_,
        "its cells are empty, which would shift the rows after it; complete or remove the line");
}

void Table::fail(const Row& row, const std::string& cause) const {
  fail_at(path_, row.line, cause);
}

}  // namespace gpblox::apps
