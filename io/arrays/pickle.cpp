#include "io/arrays/pickle.h"

#include <limits>
#include <unordered_map>

#include "io/error.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

const PythonValue kAbsentValue;

}  // namespace

const PythonValue& PythonValue::operator[](std::size_t index) const {
  return index < items.size() ? *items[index] : kAbsentValue;
}

const PythonValue& PythonValue::at(std::string_view key) const {
  for (std::size_t i = 0; i + 1 < entries.size(); i += 2) {
    if (entries[i]->kind == kText && entries[i]->text == key) return *entries[i + 1];
  }
  return kAbsentValue;
}

std::optional<std::vector<std::int64_t>> PythonValue::integers() const {
  if (kind != kSequence) return std::nullopt;
  std::vector<std::int64_t> numbers;
  for (const PythonValue* item : items) {
    if (item->kind != kInteger) return std::nullopt;
    numbers.push_back(item->integer);
  }
  return numbers;
}

std::optional<Shape> PythonValue::shape() const {
  constexpr std::size_t kMaxAxes = 32;
  const auto extents = items.size() <= kMaxAxes ? integers() : std::nullopt;
  if (!extents) return std::nullopt;
  for (const std::int64_t extent : *extents) {
    if (extent < 0 || extent > std::numeric_limits<int>::max()) return std::nullopt;
  }
  return Shape(extents->begin(), extents->end());
}

// The stack machine that Python's module pickletools describes, with its names for the opcodes.
class Pickle::Machine {
 public:
  explicit Machine(Pickle& pickle) : pickle_(pickle) {}

  const PythonValue* run() {
    for (char code = take(1)[0]; code != '.'; code = take(1)[0]) {
      if (!push_literal(code) && !fill_container(code) && !call(code) && !manage(code)) {
        throw InputError("{}: is damaged, or no pickle of protocol 2 to 5 (opcode {:#04x})",
                         pickle_.origin_, static_cast<std::uint8_t>(code));
      }
    }
    return pop();
  }

 private:
  using Values = std::vector<const PythonValue*>;

  // clang-format off
  bool push_literal(char code) {
    switch (code) {
      case 'N': push({}); break;                                    // NONE
      case 'G': take(8); push({}); break;                           // BINFLOAT
      case '\x88': push({PythonValue::kInteger, 1}); break;         // NEWTRUE
      case '\x89': push({PythonValue::kInteger, 0}); break;         // NEWFALSE
      case 'K': push({PythonValue::kInteger, count(1)}); break;     // BININT1
      case 'M': push({PythonValue::kInteger, count(2)}); break;     // BININT2
      case 'J': push_signed(take(4)); break;                        // BININT
      case '\x8a': push_signed(take(count(1))); break;              // LONG1
      case '\x8b': push_signed(take(count(4))); break;              // LONG4
      case 'U': case 'C': case '\x8c': push_text(1); break;         // SHORT_BINSTRING, and kin
      case 'T': case 'B': case 'X': push_text(4); break;            // BINSTRING, and kin
      case '\x8d': case '\x8e': case '\x96': push_text(8); break;   // BINUNICODE8, and kin
      default: return false;
    }
    return true;
  }

  bool fill_container(char code) {
    switch (code) {
      case ')': case ']': case '\x8f': push_sequence({}); break;           // EMPTY_TUPLE, and kin
      case '}': push({PythonValue::kDictionary}); break;                   // EMPTY_DICT
      case 't': case 'l': case '\x91': push_sequence(pop_marked()); break; // TUPLE, LIST, FROZENSET
      case '\x85': push_sequence(pop_last(1)); break;                      // TUPLE1
      case '\x86': push_sequence(pop_last(2)); break;                      // TUPLE2
      case '\x87': push_sequence(pop_last(3)); break;                      // TUPLE3
      case 'a': extend(&PythonValue::items, pop_last(1)); break;           // APPEND
      case 'e': case '\x90': extend(&PythonValue::items, pop_marked()); break;  // APPENDS, ADDITEMS
      case 's': extend(&PythonValue::entries, pop_last(2)); break;         // SETITEM
      case 'u': extend(&PythonValue::entries, pop_marked()); break;        // SETITEMS
      default: return false;
    }
    return true;
  }

  bool call(char code) {
    switch (code) {
      case 'c': line(); push({.kind = PythonValue::kGlobal, .text = line()}); break;  // GLOBAL
      case '\x93': push({.kind = PythonValue::kGlobal, .text = pop_last(2)[1]->text}); break;  // STACK_GLOBAL
      case 'R': case '\x81': push_call(pop_last(2)); break;                // REDUCE, NEWOBJ
      case '\x92': push_call(pop_last(3)); break;                          // NEWOBJ_EX
      case 'b': { const PythonValue* state = pop(); top()->state = state; break; }  // BUILD
      case 'Q': push({.kind = PythonValue::kPersistent, .items = copy_items(*pop())}); break;  // BINPERSID
      default: return false;
    }
    return true;
  }

  bool manage(char code) {
    switch (code) {
      case '\x80': take(1); break;                                         // PROTO
      case '\x95': take(8); break;                                         // FRAME
      case '\x98': break;                                                  // READONLY_BUFFER
      case '(': spend(1); marks_.push_back(stack_.size()); break;          // MARK
      case '0': pop(); break;                                              // POP
      case '1': pop_marked(); break;                                       // POP_MARK
      case 'q': remember(count(1)); break;                                 // BINPUT
      case 'r': remember(count(4)); break;                                 // LONG_BINPUT
      case '\x94': remember(std::ssize(memo_)); break;                     // MEMOIZE
      case 'h': recall(count(1)); break;                                   // BINGET
      case 'j': recall(count(4)); break;                                   // LONG_BINGET
      default: return false;
    }
    return true;
  }
  // clang-format on

  void require(bool sound) const {
    if (!sound) throw InputError("{}: its pickle is truncated or damaged", pickle_.origin_);
  }

  // A byte of the file can make a hundred in memory.
  void spend(std::size_t values) {
    constexpr std::size_t kMaxValues = 4'000'000;
    spent_ += values;
    if (spent_ <= kMaxValues) return;
    throw InputError("{}: holds more than the limit of {} values", pickle_.origin_, kMaxValues);
  }

  std::string_view take(std::size_t size) {
    require(size <= pickle_.rest_.size());
    const std::string_view taken = pickle_.rest_.substr(0, size);
    pickle_.rest_.remove_prefix(size);
    return taken;
  }
  std::int64_t count(std::size_t size) {
    return static_cast<std::int64_t>(unsigned_at(take(size), 0, size, std::endian::little));
  }
  std::string_view line() {
    const std::string_view text = take(pickle_.rest_.find('\n'));
    take(1);
    return text;
  }

  void push(PythonValue value) {
    spend(1);
    stack_.push_back(&pickle_.values_.emplace_back(std::move(value)));
  }
  void push_text(std::size_t count_bytes) {
    push({.kind = PythonValue::kText, .text = take(count(count_bytes))});
  }
  void push_sequence(Values items) {
    push({.kind = PythonValue::kSequence, .items = std::move(items)});
  }
  void push_signed(std::string_view bytes) {
    if (bytes.size() > 8) return push({});
    const std::size_t unused = (64 - 8 * bytes.size()) % 64;
    const std::uint64_t bits = unsigned_at(bytes, 0, bytes.size(), std::endian::little);
    push({PythonValue::kInteger, static_cast<std::int64_t>(bits << unused) >> unused});
  }

  // Protocol 2 has no bytes, and Python 3 writes encode(text, "latin1") for them.
  void push_call(const Values& parts) {
    const PythonValue& arguments = *parts[1];
    if (parts[0]->text != "encode") {
      return push(
          {.kind = PythonValue::kCall, .text = parts[0]->text, .items = copy_items(arguments)});
    }
    const std::string_view utf8 = arguments[0].text;
    spend(utf8.size() / 256);
    std::string& bytes = pickle_.decoded_.emplace_back();
    for (std::size_t i = 0; i < utf8.size(); ++i) {
      const unsigned lead = static_cast<std::uint8_t>(utf8[i]);
      bytes += static_cast<char>(lead < 0x80 ? lead : lead << 6 | (unsigned_at(utf8, ++i, 1) & 63));
    }
    push({.kind = PythonValue::kText, .text = bytes});
  }
  Values copy_items(const PythonValue& sequence) {
    spend(sequence.items.size());
    return sequence.items;
  }

  PythonValue* top() {
    require(!stack_.empty());
    return stack_.back();
  }
  const PythonValue* pop() { return pop_last(1)[0]; }
  Values pop_last(std::size_t size) {
    require(size <= stack_.size());
    Values last(stack_.end() - static_cast<std::ptrdiff_t>(size), stack_.end());
    stack_.resize(stack_.size() - size);
    return last;
  }
  Values pop_marked() {
    require(!marks_.empty());
    const std::size_t mark = marks_.back();
    marks_.pop_back();
    return pop_last(stack_.size() - mark);
  }
  void extend(Values PythonValue::*part, const Values& more) {
    Values& values = top()->*part;
    values.insert(values.end(), more.begin(), more.end());
  }

  void remember(std::int64_t key) {
    spend(1);
    memo_[key] = top();
  }
  void recall(std::int64_t key) {
    spend(1);
    require(memo_.contains(key));
    stack_.push_back(memo_[key]);
  }

  Pickle& pickle_;
  std::vector<PythonValue*> stack_;
  std::vector<std::size_t> marks_;
  std::unordered_map<std::int64_t, PythonValue*> memo_;
  std::size_t spent_ = 0;
};

Pickle::Pickle(std::string_view bytes, std::string origin)
    : origin_(std::move(origin)), rest_(bytes) {
  value_ = Machine(*this).run();
}

// An array's state is (version, shape, type, column-major, bytes). Protocol 5 has the call
// _frombuffer(bytes, type, shape, order) instead. A type's state has the byte order second.
std::optional<StoredArray> Pickle::numpy_array(const PythonValue& value,
                                               const std::string& name) const {
  const bool buffered = value.is_call_of("_frombuffer");
  if (!buffered && !(value.is_call_of("_reconstruct") && value.state != nullptr)) return {};
  const PythonValue& parts = buffered ? value : *value.state;
  const PythonValue& dtype = parts[buffered ? 1 : 2];
  auto type = numpy_type(dtype[0].text);
  const auto shape = parts[buffered ? 2 : 1].shape();
  if (!type || type->complex || !shape || dtype.state == nullptr) return {};
  type->big_endian = (*dtype.state)[1].text == ">";
  const bool column_major = buffered ? parts[3].text == "F" : parts[3].integer != 0;
  return StoredArray(name, origin_, *type, *shape, dense_strides(*shape, column_major),
                     parts[buffered ? 0 : 4].text);
}

}  // namespace metarig::io
