#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace metarig::io {

// Names come without their namespace's prefix.
struct XmlListener {
  using Attributes = std::map<std::string_view, std::string_view>;

  std::function<void(std::string_view name, Attributes& attributes)> opened;
  // `text` is what stood in the element after its last child.
  std::function<void(std::string_view name, const std::string& text)> closed;
};

// Throws InputError for damaged XML, and passes on what the listener throws.
void scan_xml(std::string_view xml, const XmlListener& listener, const std::string& origin);

}  // namespace metarig::io
