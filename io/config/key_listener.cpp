#include "io/config/key_listener.h"

#include <sstream>
#include <utility>

#include "io/error.h"

namespace metarig::io {
namespace {

thread_local KeyListener* key_listener = nullptr;

// "/plot/0/x" gives "plot.x".
std::string declared_name(const std::string& pointer) {
  std::string name;
  std::istringstream parts(pointer);
  for (std::string part; std::getline(parts, part, '/');) {
    if (part.find_first_not_of("0123456789") == std::string::npos) continue;
    name += (name.empty() ? "" : ".") + part;
  }
  return name;
}

}  // namespace

KeyListener KeyListener::of(const std::function<void()>& readers) {
  KeyListener listener;
  listener.listen(readers);
  return listener;
}

KeyListener KeyListener::of_optional(const std::string& key, const std::function<void()>& readers) {
  KeyListener listener;
  listener.claimed_ = key;
  try {
    listener.listen(readers);
  } catch (const Error&) {
    // This is how the reading is meant to end.
  }
  return listener;
}

KeyListener* KeyListener::current() { return key_listener; }

void KeyListener::listen(const std::function<void()>& readers) {
  struct Listening {
    KeyListener* before;
    ~Listening() { key_listener = before; }
  };
  const Listening listening{std::exchange(key_listener, this)};
  readers();
}

bool KeyListener::follows(const void* document) {
  if (document_ == nullptr) document_ = document;
  return document_ == document;
}

void KeyListener::declare(const void* document, const std::string& pointer,
                          KeyDeclaration declaration) {
  if (!follows(document)) return;
  const std::string key = declared_name(pointer);
  const auto [entry, first] = declared_.try_emplace(key);
  KeyDeclaration& kept = entry->second;
  declaration.required = kept.required || (declaration.required && !asked_.contains(key));
  kept.required = declaration.required;
  if (first || (kept.help.empty() && !declaration.help.empty())) kept = std::move(declaration);
  // The claimed key has no value for its reader to go on with.
  if (key == claimed_) throw Cancelled();
}

bool KeyListener::asks_for(const void* document, const std::string& pointer) {
  return follows(document) && *asked_.insert(declared_name(pointer)).first == claimed_;
}

}  // namespace metarig::io
