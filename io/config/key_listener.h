#pragma once

#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <set>
#include <string>
#include <vector>

#include "io/config/config.h"

namespace metarig::io {

enum class KeyType {
  kTable,
  kTables,
  kNumber,
  kInteger,
  kFlag,
  kText,
  kPath,
  kNumbers,
  kTexts,
  kMatrix,
  kAny
};

// What one call of a Config's getter says of its key. It never holds the value that a file states.
struct KeyDeclaration {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
  KeyType type = KeyType::kAny;
  std::string help;
  Json fallback;  // null if there is none
  bool required = false;
  std::vector<std::string> choices;
  int rows = 0;  // of a matrix
  int columns = 0;
  Range range;
};

// Hears the declarations that readers make by reading. It follows the first document that they
// turn to, and so passes over the rig file that an experiment names.
class KeyListener {
 public:
  // Of what this thread reads during the call.
  static KeyListener of(const std::function<void()>& readers);
  // For a key that is read only if it is there: has() claims that it is, and the readers are
  // stopped as soon as they have declared it or refused it.
  static KeyListener of_optional(const std::string& key, const std::function<void()>& readers);
  // Null when nobody listens on this thread.
  static KeyListener* current();

  // For Config. asks_for() returns whether has() is to claim the key.
  void declare(const void* document, const std::string& pointer, KeyDeclaration declaration);
  bool asks_for(const void* document, const std::string& pointer);

  // By dotted key, without the numbers of tables in a list. A reading with help outranks others.
  const std::map<std::string, KeyDeclaration>& declared() const { return declared_; }
  // The keys whose presence was asked for.
  const std::set<std::string>& asked() const { return asked_; }

 private:
  void listen(const std::function<void()>& readers);
  bool follows(const void* document);

  const void* document_ = nullptr;
  std::string claimed_;
  std::map<std::string, KeyDeclaration> declared_;
  std::set<std::string> asked_;
};

}  // namespace metarig::io
