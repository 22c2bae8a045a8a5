#pragma once

#include <cstddef>
#include <string_view>
#include <tuple>
#include <utility>

// The members of a plain struct, and their names, so that no list of them has to be kept by hand.
// Boost.PFR does the same from Boost 1.84 on.
namespace metarig::io {
namespace members {

struct Anything {
  template <typename T>
  operator T() const;  // NOLINT(google-explicit-constructor): stands for any initialiser
};

// A struct has as many members as it takes initialisers.
template <typename Struct, typename... Initialisers>
constexpr std::size_t count() {
  if constexpr (requires { Struct{Initialisers{}..., Anything{}}; }) {
    return count<Struct, Initialisers..., Anything>();
  } else {
    return sizeof...(Initialisers);
  }
}

template <std::size_t kCount>
struct Binder;

#define METARIG_BINDER(count, ...)           \
  template <>                                \
  struct Binder<count> {                     \
    static constexpr auto tie(auto& whole) { \
      auto& [__VA_ARGS__] = whole;           \
      return std::tie(__VA_ARGS__);          \
    }                                        \
  }
METARIG_BINDER(1, a);
METARIG_BINDER(2, a, b);
METARIG_BINDER(3, a, b, c);
METARIG_BINDER(4, a, b, c, d);
METARIG_BINDER(5, a, b, c, d, e);
METARIG_BINDER(6, a, b, c, d, e, f);
METARIG_BINDER(7, a, b, c, d, e, f, g);
METARIG_BINDER(8, a, b, c, d, e, f, g, h);
METARIG_BINDER(9, a, b, c, d, e, f, g, h, i);
METARIG_BINDER(10, a, b, c, d, e, f, g, h, i, j);
METARIG_BINDER(11, a, b, c, d, e, f, g, h, i, j, k);
METARIG_BINDER(12, a, b, c, d, e, f, g, h, i, j, k, l);
METARIG_BINDER(13, a, b, c, d, e, f, g, h, i, j, k, l, m);
METARIG_BINDER(14, a, b, c, d, e, f, g, h, i, j, k, l, m, n);
METARIG_BINDER(15, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o);
METARIG_BINDER(16, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p);
#undef METARIG_BINDER

template <typename Struct>
inline const Struct kDefault{};

template <typename Member>
struct Address {
  const Member* of;
};

// GCC and Clang spell the argument out in the signature, where the member's name is the last word.
template <auto kAddress>
auto name() {
  constexpr std::string_view kLetters =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";
  std::string_view text = __PRETTY_FUNCTION__;
  text = text.substr(0, text.find_last_of(kLetters) + 1);
  return text.substr(text.find_last_not_of(kLetters) + 1);
}

template <std::size_t kIndex, typename Struct>
constexpr auto address() {
  const auto& member = std::get<kIndex>(Binder<count<Struct>()>::tie(kDefault<Struct>));
  return Address<std::remove_cvref_t<decltype(member)>>{&member};
}

}  // namespace members

// Calls visit(name, member, its default) for each member of `whole`, in their order.
template <typename Whole, typename Visit>
void for_each_member(Whole& whole, const Visit& visit) {
  using Struct = std::remove_const_t<Whole>;
  constexpr std::size_t kCount = members::count<Struct>();
  const auto own = members::Binder<kCount>::tie(whole);
  [&]<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
    (visit(members::name<members::address<kIndex, Struct>()>(), std::get<kIndex>(own),
           *members::address<kIndex, Struct>().of),
     ...);
  }(std::make_index_sequence<kCount>());
}

}  // namespace metarig::io
