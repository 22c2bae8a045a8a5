#include "pipeline/predictions.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <string>
#include <string_view>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::pipeline {
namespace {

constexpr std::string_view kPredictionColumns = "index,label,prediction";

}  // namespace

io::Array<int> Predictions::confusion(int classes) const {
  for (std::size_t i = 0; i < labels.size(); ++i) {
    classes = std::max({classes, labels[i] + 1, chosen[i] + 1});
  }
  io::Array<int> counts({classes, classes});
  for (std::size_t i = 0; i < labels.size(); ++i) ++counts(labels[i], chosen[i]);
  return counts;
}

void write_predictions(const std::filesystem::path& file, const Predictions& predictions) {
  std::string text = fmt::format("{}\r\n", kPredictionColumns);
  for (std::size_t i = 0; i < predictions.labels.size(); ++i) {
    text += fmt::format("{},{},{}\r\n", i, predictions.labels[i], predictions.chosen[i]);
  }
  io::write_atomically(file, text);
}

Predictions read_predictions(const std::filesystem::path& file) {
  constexpr int kMostClasses = 1 << 14;
  const std::string whole = io::read_text(file);
  std::string_view text = io::trim(whole);
  if (io::take_line(text) != kPredictionColumns || text.empty()) {
    throw io::InputError("{}: must have the heading {}, and then a line for each image",
                         file.string(), kPredictionColumns);
  }
  Predictions predictions;
  for (int index = 0; !text.empty(); ++index) {
    std::string_view line = io::take_line(text);
    std::array<int, 3> fields{};
    for (int& field : fields) {
      const std::string_view digits = line.substr(0, line.find(','));
      field = io::number_from<int>(digits).value_or(-1);
      line.remove_prefix(std::min(line.size(), digits.size() + 1));
    }
    const auto [image, label, chosen] = fields;
    if (image != index || std::min(label, chosen) < 0 || std::max(label, chosen) >= kMostClasses) {
      throw io::InputError("{}:{}: must hold the index {} and two class numbers", file.string(),
                           index + 2, index);
    }
    predictions.labels.push_back(label);
    predictions.chosen.push_back(chosen);
  }
  return predictions;
}

}  // namespace metarig::pipeline
