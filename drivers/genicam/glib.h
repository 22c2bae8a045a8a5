#pragma once

#include <glib-object.h>

#include <memory>
#include <string_view>
#include <type_traits>

#include "drivers/device_error.h"

namespace metarig::drivers {

struct Unref {
  void operator()(gpointer object) const { g_object_unref(object); }
};

// Owns one reference to a GObject.
template <typename T>
using Owned = std::unique_ptr<T, Unref>;

// Calls a function whose last parameter is a GError**, and throws what it reports there.
template <typename Function, typename... Arguments>
auto checked(std::string_view subject, Function function, Arguments... arguments) {
  GError* error = nullptr;
  const auto throw_any = [&] {
    const std::unique_ptr<GError, decltype(&g_error_free)> owned(error, g_error_free);
    if (owned) throw DeviceError("{}: {}", subject, owned->message);
  };
  if constexpr (std::is_void_v<std::invoke_result_t<Function, Arguments..., GError**>>) {
    function(arguments..., &error);
    throw_any();
  } else {
    const auto result = function(arguments..., &error);
    throw_any();
    return result;
  }
}

}  // namespace metarig::drivers
