#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "io/error.h"

namespace metarig::optics {

// Zemax's files have one statement on each line: a keyword, then fields between spaces.
class KeywordLines {
 public:
  // Keeps a view of `text`. `origin` names it in messages.
  KeywordLines(std::string_view text, std::string origin)
      : rest_(text), origin_(std::move(origin)) {}

  // Moves to the next line that is not blank; false at the end.
  bool next();

  // In capitals.
  const std::string& keyword() const { return keyword_; }
  int field_count() const { return static_cast<int>(fields_.size()); }
  // Both count from 0 after the keyword, and throw InputError for a field that is missing.
  std::string word(int field) const;
  double number(int field) const;
  // All that follows the keyword.
  std::string_view remainder() const { return remainder_; }

  // "<origin>:<line>"
  std::string place() const;
  [[noreturn]] void reject(std::string_view cause) const {
    throw io::InputError("{}: {}", place(), cause);
  }

 private:
  std::string_view rest_;
  std::string origin_;
  int line_ = 0;
  std::string keyword_;
  std::string_view remainder_;
  std::vector<std::string_view> fields_;
};

// Glasses and keywords are the same in either case.
std::string in_capitals(std::string_view name);

}  // namespace metarig::optics
