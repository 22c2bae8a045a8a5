#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/arrays/stored_array.h"

namespace metarig::io {

// One Python value. A call is only noted, with its arguments: nothing in a pickle is ever run.
struct PythonValue {
  enum Kind { kOther, kInteger, kText, kSequence, kDictionary, kGlobal, kCall, kPersistent };

  Kind kind = kOther;
  std::int64_t integer = 0;
  // Of a string or of bytes; or, without its module, the name of a global or of what is called.
  std::string_view text;
  // The elements, the arguments of a call, or the parts of a persistent reference.
  std::vector<const PythonValue*> items;
  // Keys and values in turn, also of a call that makes a dictionary.
  std::vector<const PythonValue*> entries;
  const PythonValue* state = nullptr;

  bool is_call_of(std::string_view name) const { return kind == kCall && text == name; }
  // These give a value of kind kOther for what is not there.
  const PythonValue& operator[](std::size_t index) const;
  const PythonValue& at(std::string_view key) const;
  // Nothing unless it is a sequence of integers.
  std::optional<std::vector<std::int64_t>> integers() const;
  std::optional<Shape> shape() const;
};

// Python's pickle, in protocols 2 to 5. Values may refer to each other in circles.
class Pickle {
 public:
  // Reads the pickle at the start of `bytes`, which must outlive it.
  Pickle(std::string_view bytes, std::string origin);
  Pickle(const Pickle&) = delete;
  Pickle& operator=(const Pickle&) = delete;

  const PythonValue& value() const { return *value_; }
  // What follows it.
  std::string_view rest() const { return rest_; }

  // Nothing unless `value` is a NumPy array of real numbers. It is valid as long as this pickle.
  std::optional<StoredArray> numpy_array(const PythonValue& value, const std::string& name) const;

 private:
  class Machine;

  std::string origin_;
  std::string_view rest_;
  std::deque<PythonValue> values_;
  std::deque<std::string> decoded_;
  const PythonValue* value_ = nullptr;
};

}  // namespace metarig::io
