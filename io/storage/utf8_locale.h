#pragma once

#include <clocale>

namespace metarig::io {

// libarchive drops a zip member's name when this thread's locale cannot spell it.
class Utf8Locale {
 public:
  Utf8Locale() = default;
  Utf8Locale(const Utf8Locale&) = delete;
  Utf8Locale& operator=(const Utf8Locale&) = delete;
  ~Utf8Locale() { uselocale(previous_); }

 private:
  static locale_t utf8() {
    static const auto made = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    return made;
  }

  locale_t previous_ = uselocale(utf8());
};

}  // namespace metarig::io
