#include "daemon/http/message.h"

#include <arpa/inet.h>

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::daemon::http {
namespace {

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<std::uint8_t>(text[i]);
    if (byte == '%') {
      byte = io::number_from<std::uint8_t>(text.substr(i + 1, 2), 16).value_or(0);
      if (i + 2 >= text.size() || byte == 0) {
        throw io::InputError("the address has a bad percent-escape");
      }
      i += 2;
    }
    decoded += static_cast<char>(byte);
  }
  return decoded;
}

}  // namespace

std::string Request::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

std::string Request::path() const { return percent_decoded(target.substr(0, target.find('?'))); }

std::string Request::query(std::string_view name) const {
  const std::string prefix = fmt::format("{}=", name);
  for (auto mark = target.find('?'); mark != std::string::npos; mark = target.find('&', mark + 1)) {
    const std::string_view rest = std::string_view(target).substr(mark + 1);
    if (rest.starts_with(prefix)) {
      return percent_decoded(rest.substr(0, rest.find('&')).substr(prefix.size()));
    }
  }
  return "";
}

Response json_response(const io::Json& value, int status) {
  return {status, {{"content-type", "application/json"}}, io::to_text(value) + "\n"};
}

Response error_response(int status, std::string_view message) {
  return json_response({{"error", message}}, status);
}

std::string content_type_of(const std::filesystem::path& name) {
  static const std::map<std::string, std::string> types = {
      {".css", "text/css; charset=utf-8"},
      {".csv", "text/csv; charset=utf-8"},
      {".html", "text/html; charset=utf-8"},
      {".js", "text/javascript; charset=utf-8"},
      {".json", "application/json"},
      {".log", "text/plain; charset=utf-8"},
      {".png", "image/png"},
      {".svg", "image/svg+xml"}};
  const auto found = types.find(name.extension().string());
  return found == types.end() ? "application/octet-stream" : found->second;
}

Endpoint Endpoint::parse(std::string_view text) {
  const auto colon = text.rfind(':');
  std::string address(text.substr(0, colon));
  const bool version6 = address.starts_with('[') && address.ends_with(']');
  if (version6) address = address.substr(1, address.size() - 2);
  if (address == "localhost") address = "127.0.0.1";
  in6_addr parsed{};
  const auto port = io::number_from<std::uint16_t>(text.substr(colon + 1));
  if (colon == std::string_view::npos || !port ||
      inet_pton(version6 ? AF_INET6 : AF_INET, address.c_str(), &parsed) != 1) {
    throw io::InputError("{}: must be an IP address and a port, such as 127.0.0.1:8470", text);
  }
  return {address, *port};
}

std::string Endpoint::text() const {
  return address.find(':') == std::string::npos ? fmt::format("{}:{}", address, port)
                                                : fmt::format("[{}]:{}", address, port);
}

}  // namespace metarig::daemon::http
