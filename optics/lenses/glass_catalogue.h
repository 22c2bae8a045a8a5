#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "optics/lenses/glass.h"

namespace metarig::optics {

// The glasses of an .agf file's text. `origin` names it in messages.
std::vector<Glass> parse_agf(std::string_view text, const std::string& origin);

// The glasses of stock lenses, which need no catalogue.
const std::vector<Glass>& common_glasses();

// Finds glasses by name: in the catalogues that were added, and then among the common ones.
class GlassCatalogues {
 public:
  // An .agf file, or a folder of them.
  void add(const std::filesystem::path& file_or_folder);

  // Makers use the same names for different glasses, so the catalogues named in `preferred` count
  // first. Throws InputError, starting with `place`, for an unknown or ambiguous name.
  Glass find(std::string_view name, const std::string& place,
             const std::vector<std::string>& preferred = {}) const;

 private:
  std::map<std::string, std::vector<Glass>> by_catalogue_;  // the file's stem, in capitals
};

}  // namespace metarig::optics
