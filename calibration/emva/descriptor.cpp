#include "calibration/emva/descriptor.h"

#include <cmath>
#include <utility>

#include "io/config/written_path.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::calibration {
namespace {

// Measuring programs write their locale's decimal mark, but people and spreadsheets also group
// thousands. "1,250" is therefore a decimal only in a file whose other numbers show that.
class DecimalMarks {
 public:
  void note(std::string_view written, int line) {
    const std::size_t comma = written.find(',');
    if (comma == std::string_view::npos) {
      if (written.find('.') != std::string_view::npos) point_ = {std::string(written), line};
      return;
    }
    comma_ = {std::string(written), line};
    if (!io::parse_written_number(written, '.')) comma_is_decimal_ = true;
  }

  void require_one_reading(const std::string& origin) const {
    if (comma_.line == 0) return;
    if (point_.line != 0) {
      throw io::InputError(
          "{}:{}: '{}' has a comma, but '{}' on line {} has a point; use one decimal mark, and no "
          "thousands separators",
          origin, comma_.line, comma_.text, point_.text, point_.line);
    }
    if (comma_is_decimal_) return;
    throw io::InputError(
        "{}:{}: the comma in '{}' may mark decimals or thousands; use a decimal point, and no "
        "thousands separators",
        origin, comma_.line, comma_.text);
  }

 private:
  struct Example {
    std::string text;
    int line = 0;
  };

  Example point_;
  Example comma_;
  bool comma_is_decimal_ = false;
};

// One line of the file: a letter, then its fields.
class DescriptorLine {
 public:
  DescriptorLine(std::string_view text, const std::string& origin, int number, DecimalMarks& marks)
      : rest_(text), origin_(origin), number_(number), marks_(marks) {}

  std::string_view word() {
    const std::string_view taken = rest_.substr(0, rest_.find_first_of(" \t"));
    rest_ = io::trim(rest_.substr(taken.size()));
    return taken;
  }

  double number(std::string_view meaning, double low, double high) {
    const std::string_view written = word();
    marks_.note(written, number_);
    const char mark = written.find(',') == std::string_view::npos ? '.' : ',';
    const auto value = io::parse_written_number(written, mark);
    if (value && *value >= low && *value <= high) return *value;
    reject(fmt::format("{} must be a number from {} to {}, but is '{}'", meaning, low, high,
                       written.substr(0, 40)));
  }

  int integer(std::string_view meaning, int low, int high) {
    const double value = number(meaning, low, high);
    if (value != std::floor(value)) reject(fmt::format("{} must be a whole number", meaning));
    return static_cast<int>(value);
  }

  // The rest of the line, which may hold spaces.
  std::filesystem::path path() {
    std::string name(std::exchange(rest_, {}));
    if (name.size() > 2 && name.front() == '"' && name.back() == '"') {
      name = name.substr(1, name.size() - 2);
    }
    if (name.empty()) reject("the image's file name is missing");
    return io::written_path(name);
  }

  void require_end() const {
    if (!rest_.empty() && !rest_.starts_with('#')) reject("has more fields than its letter takes");
  }

  [[noreturn]] void reject(std::string_view cause) const {
    throw io::InputError("{}:{}: {}", origin_, number_, cause);
  }

  int position() const { return number_; }

 private:
  std::string_view rest_;
  const std::string& origin_;
  int number_;
  DecimalMarks& marks_;
};

void read_descriptor_line(DescriptorLine line, EmvaDescriptor& descriptor) {
  constexpr int kLongestSide = 65535;
  const std::string letter = io::lower_case(line.word());
  if (letter == "v") return;  // the standard's release
  if (letter == "n") {
    if (descriptor.bit_depth != 0) line.reject("the image size is given a second time");
    descriptor.bit_depth = line.integer("the bit depth", 1, 16);
    descriptor.width = line.integer("the width", 2, kLongestSide);
    descriptor.height = line.integer("the height", 2, kLongestSide);
    if (descriptor.width > io::kMaxImagePixels / descriptor.height) {
      line.reject(fmt::format("the images exceed the limit of {} pixels", io::kMaxImagePixels));
    }
  } else if (letter == "b" || letter == "d" || letter == "dc") {
    const double exposure_s = 1e-9 * line.number("the exposure in ns", 0, 1e15);
    const double photons = letter == "b" ? line.number("the photon count", 1e-9, 1e15) : 0;
    descriptor.series.push_back({line.position(), exposure_s, photons, {}, letter == "dc"});
  } else if (letter == "i") {
    if (descriptor.series.empty()) line.reject("an image comes before any 'b' or 'd' line");
    descriptor.series.back().images.push_back(line.path());
  } else {
    line.reject("is no line of an EMVA 1288 descriptor, which start with v, n, b, d, dc, i or #");
  }
  line.require_end();
}

}  // namespace

EmvaDescriptor parse_emva_descriptor(std::string_view text, const std::string& origin) {
  constexpr int kMaxDescriptorLines = 100'000;
  EmvaDescriptor descriptor;
  DecimalMarks marks;
  for (int number = 1; !text.empty(); ++number) {
    if (number > kMaxDescriptorLines) {
      throw io::InputError("{}: has more than the limit of {} lines", origin, kMaxDescriptorLines);
    }
    const std::string_view line = io::take_line(text);
    if (io::trim(line).empty() || io::trim(line).starts_with('#')) continue;
    read_descriptor_line({io::trim(line), origin, number, marks}, descriptor);
  }
  marks.require_one_reading(origin);
  if (descriptor.bit_depth == 0) {
    throw io::InputError("{}: the line 'n BITS WIDTH HEIGHT' is missing", origin);
  }
  for (const EmvaSeries& series : descriptor.series) {
    if (series.images.size() >= 2) continue;
    throw io::InputError("{}:{}: needs two or more images, but has {}; is the file cut short?",
                         origin, series.line, series.images.size());
  }
  return descriptor;
}

}  // namespace metarig::calibration
