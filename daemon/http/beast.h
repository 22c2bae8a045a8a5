#pragma once

// Boost 1.74 uses std::exchange without including its header.
#include <utility>
// The rest of Boost follows it.
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include "daemon/http/message.h"
#include "io/text/text.h"

// What the server and the client share of Boost.Beast. Slow to compile: nothing else includes it.
namespace metarig::daemon::http {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace wire = boost::beast::http;
using Tcp = boost::asio::ip::tcp;
using ErrorCode = boost::system::error_code;

inline constexpr unsigned kHttp11 = 11;

inline Tcp::endpoint tcp_endpoint(const Endpoint& endpoint) {
  return {asio::ip::make_address(endpoint.address), static_cast<std::uint16_t>(endpoint.port)};
}

// A repeated header's values are joined, so that none can hide behind another.
inline Headers headers_of(const wire::fields& fields) {
  Headers headers;
  for (const auto& field : fields) {
    std::string& value = headers[io::lower_case(std::string(field.name_string()))];
    value += (value.empty() ? "" : ", ") + std::string(field.value());
  }
  return headers;
}

}  // namespace metarig::daemon::http
