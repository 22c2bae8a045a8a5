#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "io/json.h"

struct sqlite3;

namespace metarig::daemon {

// An SQLite file. A full disk is io::NeedsAttention, and a file that is no database InputError.
class Database {
 public:
  explicit Database(std::filesystem::path file);

  // Statements without parameters or results.
  void run_script(const std::string& sql);
  // One statement. Parameters and the rows' columns are null, whole numbers or text.
  std::vector<io::Json> query(const std::string& sql, const std::vector<io::Json>& parameters = {});

 private:
  void check(int status) const;

  std::filesystem::path file_;
  std::mutex mutex_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
};

}  // namespace metarig::daemon
