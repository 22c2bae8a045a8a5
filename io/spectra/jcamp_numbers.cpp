#include "io/spectra/jcamp_numbers.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::io {
namespace {

// In compressed data, a letter stands for a number's sign and first digit, and tells its kind.
struct JcampNumber {
  enum Kind { kValue, kDifference, kRepeat };

  Kind kind = kValue;
  double value = 0;
};

struct JcampLetters {
  std::string_view letters;
  JcampNumber::Kind kind;
  int first_digit;
  bool negative;
};

constexpr JcampLetters kJcampLetters[] = {{"@ABCDEFGHI", JcampNumber::kValue, 0, false},
                                          {"abcdefghi", JcampNumber::kValue, 1, true},
                                          {"%JKLMNOPQR", JcampNumber::kDifference, 0, false},
                                          {"jklmnopqr", JcampNumber::kDifference, 1, true},
                                          {"STUVWXYZs", JcampNumber::kRepeat, 1, false}};

class JcampScanner {
 public:
  JcampScanner(const JcampTable& table, const std::string& origin)
      : mark_(table.decimal_commas ? ',' : '.'), origin_(origin) {
    for (const JcampLine& line : table.lines) {
      compressed_ |= line.text.find_first_not_of("0123456789.,;+-Ee \t") != std::string_view::npos;
    }
  }

  void start(const JcampLine& line) {
    rest_ = line.text;
    line_ = line.number;
  }

  // Nothing at the end of the line.
  std::optional<JcampNumber> next() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t,;"), rest_.size()));
    if (rest_.empty()) return std::nullopt;
    JcampNumber number;
    std::string plain = take_start(number.kind);
    for (; is_digit(0) || at(0) == '.' || (at(0) == mark_ && is_digit(1)); rest_.remove_prefix(1)) {
      plain += at(0) == mark_ ? '.' : at(0);
    }
    // Among letters, "E5" is the next value, 55.
    const bool signed_exponent = (at(1) == '+' || at(1) == '-') && is_digit(2);
    if ((at(0) == 'E' || at(0) == 'e') && (signed_exponent || (!compressed_ && is_digit(1)))) {
      do {
        plain += at(0);
        rest_.remove_prefix(1);
      } while (is_digit(0) || (plain.back() > '9' && signed_exponent));
    }
    number.value = number_from<double>(plain).value_or(NAN);
    if (!std::isfinite(number.value)) reject("holds something that is not a number");
    return number;
  }

  [[noreturn]] void reject(std::string_view cause) const {
    throw InputError("{}:{}: {}", origin_, line_, cause);
  }

 private:
  char at(std::size_t i) const { return i < rest_.size() ? rest_[i] : ' '; }
  bool is_digit(std::size_t i) const { return at(i) >= '0' && at(i) <= '9'; }

  std::string take_start(JcampNumber::Kind& kind) {
    const char first = at(0);
    if (is_digit(0) || first == '.') return "";
    rest_.remove_prefix(1);
    if (first == '+' || first == '-') return first == '-' ? "-" : "";
    for (const JcampLetters& row : kJcampLetters) {
      const std::size_t place = row.letters.find(first);
      if (place == std::string_view::npos) continue;
      kind = row.kind;
      return fmt::format("{}{}", row.negative ? "-" : "", place + row.first_digit);
    }
    reject(first == '?' ? "has a missing value" : "holds something that is not a number");
  }

  char mark_;
  const std::string& origin_;
  bool compressed_ = false;
  std::string_view rest_;
  int line_ = 0;
};

}  // namespace

std::vector<WrittenCurve::Sample> jcamp_ordinates(const JcampTable& table, std::size_t count,
                                                  const std::string& origin) {
  JcampScanner scanner(table, origin);
  std::vector<WrittenCurve::Sample> samples;
  JcampNumber last;  // that was no repeat count
  const auto add = [&](int line) {
    if (samples.size() == count) scanner.reject("has more values than NPOINTS says");
    const double base = last.kind == JcampNumber::kDifference ? samples.back().value : 0;
    samples.push_back({line, 0, base + last.value});
  };
  for (const JcampLine& line : table.lines) {
    scanner.start(line);
    scanner.next();  // the abscissa, often too coarse to use
    // After a line that ends in a difference, the next starts with that value again, as a check.
    bool check_due = last.kind == JcampNumber::kDifference;
    while (const auto number = scanner.next()) {
      if (samples.empty() && number->kind != JcampNumber::kValue) {
        scanner.reject("starts with a difference or a repeat count");
      }
      if (number->kind == JcampNumber::kRepeat) {
        for (std::size_t i = 1; static_cast<double>(i) < number->value; ++i) add(line.number);
        continue;
      }
      last = *number;
      if (!std::exchange(check_due, false) || last.kind != JcampNumber::kValue) {
        add(line.number);
      } else if (samples.size() < count && std::abs(last.value - samples.back().value) > 0.5) {
        scanner.reject(
            "does not start with the value that the line before ends in; is it damaged?");
      }
    }
  }
  return samples;
}

std::vector<WrittenCurve::Sample> jcamp_pairs(const JcampTable& table, const std::string& origin) {
  JcampScanner scanner(table, origin);
  std::vector<WrittenCurve::Sample> samples;
  for (const JcampLine& line : table.lines) {
    scanner.start(line);
    while (const auto x = scanner.next()) {
      const auto y = scanner.next();
      if (!y || x->kind != JcampNumber::kValue || y->kind != JcampNumber::kValue) {
        scanner.reject("does not hold pairs of numbers");
      }
      samples.push_back({line.number, x->value, y->value});
    }
  }
  return samples;
}

}  // namespace metarig::io
