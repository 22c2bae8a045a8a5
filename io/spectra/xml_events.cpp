#include "io/spectra/xml_events.h"

#include <expat.h>

#include <exception>
#include <memory>

#include "io/error.h"

namespace metarig::io {
namespace {

struct XmlScan {
  const XmlListener& listener;
  XML_Parser parser;
  std::string text;
  std::exception_ptr failure;

  // No exception may pass through Expat, which is C.
  static void guarded(void* self, const std::function<void(XmlScan&)>& step) {
    XmlScan& scan = *static_cast<XmlScan*>(self);
    try {
      if (!scan.failure) step(scan);
    } catch (...) {
      scan.failure = std::current_exception();
      XML_StopParser(scan.parser, XML_FALSE);
    }
  }
};

std::string_view local_name(std::string_view name) { return name.substr(name.rfind(':') + 1); }

void on_xml_start(void* self, const char* name, const char** pairs) {
  XmlScan::guarded(self, [&](XmlScan& scan) {
    XmlListener::Attributes attributes;
    for (; *pairs != nullptr; pairs += 2) attributes[local_name(pairs[0])] = pairs[1];
    scan.text.clear();
    if (scan.listener.opened) scan.listener.opened(local_name(name), attributes);
  });
}

void on_xml_end(void* self, const char* name) {
  XmlScan::guarded(self, [&](XmlScan& scan) {
    if (scan.listener.closed) scan.listener.closed(local_name(name), scan.text);
    scan.text.clear();
  });
}

void on_xml_text(void* self, const char* letters, int count) {
  XmlScan::guarded(self, [&](XmlScan& scan) { scan.text.append(letters, count); });
}

}  // namespace

void scan_xml(std::string_view xml, const XmlListener& listener, const std::string& origin) {
  const std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser(
      XML_ParserCreate(nullptr), XML_ParserFree);
  if (!parser) throw std::bad_alloc();
  XmlScan scan{listener, parser.get()};
  XML_SetUserData(parser.get(), &scan);
  XML_SetElementHandler(parser.get(), on_xml_start, on_xml_end);
  XML_SetCharacterDataHandler(parser.get(), on_xml_text);
  const XML_Status status = XML_Parse(parser.get(), xml.data(), static_cast<int>(xml.size()), 1);
  if (scan.failure) std::rethrow_exception(scan.failure);
  if (status == XML_STATUS_OK) return;
  throw InputError("{}: is damaged ({})", origin, XML_ErrorString(XML_GetErrorCode(parser.get())));
}

}  // namespace metarig::io
