#include "daemon/access.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>

#include <algorithm>
#include <array>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/ascii.h"
#include "io/text/text.h"

namespace metarig::daemon {
namespace {

constexpr std::size_t kShortestToken = 16;
constexpr std::uintmax_t kMaxTokenFileBytes = 1024;

// Without its port, which a tunnel may have changed, and without an IPv6 address's brackets.
std::string host_name(const std::string& host) {
  const auto colon = host.rfind(':');
  const bool has_port = colon != std::string::npos &&
                        host.find_first_not_of("0123456789", colon + 1) == std::string::npos;
  const std::string name = has_port ? host.substr(0, colon) : host;
  return name.starts_with('[') && name.ends_with(']') ? name.substr(1, name.size() - 2) : name;
}

}  // namespace

std::string read_token(const std::filesystem::path& file) {
  std::string token(io::trim(io::read_text(file, kMaxTokenFileBytes)));
  const auto plain = [](char letter) {
    return io::is_ascii_letter(letter) || (letter >= '0' && letter <= '9');
  };
  if (token.size() < kShortestToken || !std::ranges::all_of(token, plain)) {
    throw io::InputError("{}: must hold at least {} letters or digits; delete it for a new token",
                         file.string(), kShortestToken);
  }
  return token;
}

std::string obtain_token(const std::filesystem::path& file) {
  if (!exists(file)) {
    std::array<unsigned char, 24> bytes{};
    if (RAND_bytes(bytes.data(), bytes.size()) != 1) throw io::Error("no source of randomness");
    io::AtomicFile output(file, 0600);
    output.append(fmt::format("{:02x}\n", fmt::join(bytes, "")));
    output.commit();
  }
  using std::filesystem::perms;
  if ((status(file).permissions() & (perms::group_all | perms::others_all)) != perms::none) {
    throw io::InputError("{}: is open to other users; delete it for a new token", file.string());
  }
  return read_token(file);
}

std::optional<http::Response> Access::check_source(const http::Request& request) const {
  const std::string host = io::lower_case(request.header("host"));
  const std::string name = host_name(host);
  const bool ours =
      name == "localhost" || name == "127.0.0.1" || name == "::1" ||
      name == request.local_address || "::ffff:" + name == request.local_address ||
      std::ranges::any_of(hosts, [&](const auto& known) { return io::lower_case(known) == name; });
  if (name.empty() || !ours) {
    return http::error_response(http::kForbidden,
                                "the Host header is not a name of this daemon; see --allow-host");
  }
  const std::string origin = io::lower_case(request.header("origin"));
  if (!origin.empty() && origin != "http://" + host && origin != "https://" + host) {
    return http::error_response(http::kForbidden, "requests from other sites' pages are refused");
  }
  return std::nullopt;
}

std::optional<http::Response> Access::check_token(const http::Request& request) const {
  constexpr std::string_view kScheme = "bearer ";
  const std::string given = request.header("authorization");
  if (given.size() == kScheme.size() + token.size() && io::lower_case(given).starts_with(kScheme) &&
      CRYPTO_memcmp(given.data() + kScheme.size(), token.data(), token.size()) == 0) {
    return std::nullopt;
  }
  http::Response refusal = http::error_response(
      http::kUnauthorised, "send the state folder's token as `Authorization: Bearer TOKEN`");
  refusal.headers["www-authenticate"] = "Bearer";
  return refusal;
}

}  // namespace metarig::daemon
