#include "optics/spectra/curve_columns.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <functional>

#include "io/error.h"
#include "io/spectra/heading_words.h"
#include "io/spectra/quantity.h"
#include "io/text/text.h"
#include "optics/spectra/colour_bands.h"
#include "optics/spectra/column_headings.h"

namespace metarig::optics {
namespace {

using Columns = std::vector<int>;

std::string heading_at(const io::Spectrum& file, int column) {
  return column < std::ssize(file.names) ? file.names[column] : "";
}

Columns those_that(Columns columns, const std::function<bool(int)>& hold) {
  std::erase_if(columns, std::not_fn(hold));
  return columns;
}

class ColumnChooser {
 public:
  ColumnChooser(const io::Spectrum& file, const CurveRequest& request)
      : file_(file), request_(request), results_(result_columns(file)) {}

  Columns choose() const {
    const int needed = request_.curve_count();
    if (std::ssize(file_.values) < needed) {
      refuse(
          fmt::format("has {} columns of values where {} are needed", file_.values.size(), needed));
    }
    if (std::ssize(results_) < needed) {
      refuse(
          fmt::format("holds a spectrometer's dark, reference or raw readings, which leave {} of "
                      "the {} curves needed",
                      results_.size(), needed));
    }
    return needed == 1 ? Columns{choose_one()} : choose_three();
  }

 private:
  Columns headed(int colour) const {
    return those_that(results_, [&](int column) {
      return colour_in(heading_at(file_, column), request_.design_nm) == colour;
    });
  }

  Columns stated_as(io::Quantity quantity) const {
    return those_that(results_, [&](int column) {
      return io::quantity_in(caption_at(file_, column)) == quantity;
    });
  }

  // Those that are a primary of this colour and about as pure as the purest: a mixture such as
  // yellow may have most of its light in one band too.
  Columns peaking_in(int colour) const {
    constexpr double kAsPure = 0.1;
    std::vector<double> purity(file_.values.size());
    for (const int column : results_) {
      const ColourBands bands(file_, column, request_.design_nm);
      if (bands.primary() == colour) purity[column] = bands.share[colour];
    }
    const double least = std::max(std::ranges::max(purity) - kAsPure, 0.0);
    return those_that(results_, [&](int column) { return purity[column] > least; });
  }

  int choose_one() const {
    using enum io::Quantity;
    std::vector<Columns> tries = {results_};
    if (request_.colour) {
      tries.push_back(headed(*request_.colour));
    } else if (request_.role == CurveRole::kFilter) {
      const Columns transmissions = stated_as(kTransmission);
      tries.push_back(transmissions.empty() ? stated_as(kOpticalDensity) : transmissions);
    } else {
      const Columns responses = stated_as(kResponse);
      tries.push_back(responses.empty() ? stated_as(kQuantumEfficiency) : responses);
      tries.push_back(those_that(results_, [&](int column) {
        return io::has_word(io::parted_words_of(heading_at(file_, column)), {"mono*"});
      }));
    }
    for (const Columns& columns : tries) {
      if (columns.size() == 1) return columns[0];
    }
    refuse(fmt::format("has {} columns of values where 1 is needed", file_.values.size()));
  }

  Columns choose_three() const {
    if (Columns named = by_headings(); !named.empty()) return named;
    if (request_.role == CurveRole::kDisplay && are_distinct_colours(request_.design_nm)) {
      return by_peaks();
    }
    if (results_.size() == kColours) return results_;
    refuse(fmt::format("has {} columns of values where 3 are needed", file_.values.size()));
  }

  // Of three columns, two that are named leave no doubt of the third.
  Columns by_headings() const {
    Columns chosen;
    for (int colour = 0; colour < kColours; ++colour) {
      const Columns named = headed(colour);
      chosen.push_back(named.empty() ? -1 : named[0]);
    }
    const auto missing = std::ranges::count(chosen, -1);
    if (missing > (results_.size() == kColours ? 1 : 0)) return {};
    for (const int column : results_) {
      if (std::ranges::count(chosen, column) == 0) std::ranges::replace(chosen, -1, column);
    }
    for (int colour = 0; colour < kColours; ++colour) {
      if (headed(colour).size() < 2) continue;
      spdlog::warn("{}: several columns are headed {}, and {} is taken; {} chooses another",
                   request_.origin, kColourNames[colour], column_label(file_, chosen[colour]),
                   request_.columns_key);
    }
    return chosen;
  }

  Columns by_peaks() const {
    Columns chosen;
    for (int colour = 0; colour < kColours; ++colour) {
      const Columns peaking = peaking_in(colour);
      if (peaking.size() != 1) {
        refuse(
            fmt::format("a display's three primaries peak in red, green and blue, but {} of "
                        "these curves have most of their light in {}",
                        peaking.empty() ? "none" : "several", kColourNames[colour]));
      }
      chosen.push_back(peaking[0]);
    }
    return chosen;
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    constexpr int kMostListed = 16;
    std::vector<std::string> listed;
    for (int column = 0; column < std::min<int>(std::ssize(file_.values), kMostListed); ++column) {
      listed.push_back(fmt::format("{} peaks at {:.0f} nm", column_label(file_, column),
                                   ColourBands(file_, column, request_.design_nm).peak_nm));
    }
    const bool too_few = std::ssize(file_.values) < request_.curve_count();
    throw io::InputError("{}: {}: {}; {}", request_.origin, cause, fmt::join(listed, ", "),
                         too_few ? "give a column or a file for each of red, green and blue"
                                 : "choose with " + request_.columns_key);
  }

  const io::Spectrum& file_;
  const CurveRequest& request_;
  Columns results_;
};

}  // namespace

std::string caption_at(const io::Spectrum& file, int column) {
  return column < std::ssize(file.captions) ? file.captions[column] : "";
}

std::string column_label(const io::Spectrum& file, int column) {
  const std::string name = heading_at(file, column);
  const std::string shown(io::trim(name.empty() ? caption_at(file, column) : name));
  return shown.empty() ? fmt::format("column {}", column + 1)
                       : fmt::format("column {} ('{:.80}')", column + 1, shown);
}

std::vector<std::string> column_labels(const io::Spectrum& file, const Columns& columns) {
  std::vector<std::string> labels;
  labels.reserve(columns.size());
  for (const int column : columns) labels.push_back(column_label(file, column));
  return labels;
}

Columns choose_columns(const io::Spectrum& file, const CurveRequest& request) {
  return request.columns.empty() ? ColumnChooser(file, request).choose() : request.columns;
}

}  // namespace metarig::optics
