#include "daemon/jobs/database.h"

#include <sqlite3.h>

#include <cerrno>

#include "io/error.h"
#include "io/storage/files.h"

namespace metarig::daemon {
namespace {

// For when someone looks into the file with the sqlite3 shell.
constexpr int kBusyTimeoutMs = 5000;

int bind_parameter(sqlite3_stmt* statement, int position, const io::Json& value) {
  if (value.is_null()) return sqlite3_bind_null(statement, position);
  if (value.is_number()) return sqlite3_bind_int64(statement, position, value.get<std::int64_t>());
  const auto& text = value.get_ref<const std::string&>();
  return sqlite3_bind_text64(statement, position, text.data(), text.size(), SQLITE_STATIC,
                             SQLITE_UTF8);
}

io::Json column_value(sqlite3_stmt* statement, int column) {
  const int type = sqlite3_column_type(statement, column);
  if (type == SQLITE_NULL) return nullptr;
  if (type == SQLITE_INTEGER) return sqlite3_column_int64(statement, column);
  const auto* text = reinterpret_cast<const char*>(sqlite3_column_text(statement, column));
  return std::string(text, sqlite3_column_bytes(statement, column));
}

}  // namespace

Database::Database(std::filesystem::path file)
    : file_(std::move(file)), connection_(nullptr, sqlite3_close) {
  sqlite3* opened = nullptr;
  const int status = sqlite3_open(file_.c_str(), &opened);
  connection_.reset(opened);
  check(status);
  sqlite3_busy_timeout(opened, kBusyTimeoutMs);
}

void Database::run_script(const std::string& sql) {
  const std::scoped_lock lock(mutex_);
  check(sqlite3_exec(connection_.get(), sql.c_str(), nullptr, nullptr, nullptr));
}

std::vector<io::Json> Database::query(const std::string& sql,
                                      const std::vector<io::Json>& parameters) {
  const std::scoped_lock lock(mutex_);
  sqlite3_stmt* statement = nullptr;
  check(sqlite3_prepare_v2(connection_.get(), sql.c_str(), -1, &statement, nullptr));
  const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> owner(statement, sqlite3_finalize);
  int position = 0;
  for (const io::Json& value : parameters) check(bind_parameter(statement, ++position, value));

  std::vector<io::Json> rows;
  int status = 0;
  while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
    io::Json& row = rows.emplace_back();
    for (int column = 0; column < sqlite3_column_count(statement); ++column) {
      row[sqlite3_column_name(statement, column)] = column_value(statement, column);
    }
  }
  check(status);
  return rows;
}

void Database::check(int status) const {
  if (status == SQLITE_OK || status == SQLITE_DONE) return;
  if (status == SQLITE_FULL) io::throw_write_error(file_, ENOSPC);
  const char* cause = sqlite3_errmsg(connection_.get());
  if (status == SQLITE_NOTADB || status == SQLITE_CORRUPT) {
    throw io::InputError("{}: {}; restore it, or move it away to start with an empty queue",
                         file_.string(), cause);
  }
  throw io::Error("{}: {}", file_.string(), cause);
}

}  // namespace metarig::daemon
