#include "daemon/http/client.h"

#include "daemon/http/beast.h"
#include "io/error.h"

namespace metarig::daemon::http {

Response exchange(const Endpoint& server, const Request& request) {
  constexpr std::chrono::seconds kDeadline{60};
  constexpr std::uint64_t kMaxAnswerBytes = 256 << 20;

  wire::request<wire::string_body> message(wire::string_to_verb(request.method), request.target,
                                           kHttp11, request.body);
  message.set(wire::field::host, server.text());
  for (const auto& [name, value] : request.headers) message.set(name, value);
  message.keep_alive(false);
  message.prepare_payload();

  // Beast keeps deadlines for asynchronous calls only, so each is started and then waited for.
  asio::io_context context;
  beast::tcp_stream stream(context);
  ErrorCode failure;
  const auto note = [&failure](ErrorCode error, std::size_t = 0) { failure = error; };
  const auto wait = [&] {
    context.restart();
    context.run();
    if (failure) throw io::Error("no answer from {}: {}", server.text(), failure.message());
  };
  stream.expires_after(kDeadline);
  stream.async_connect(tcp_endpoint(server), note);
  wait();
  wire::async_write(stream, message, note);
  wait();
  beast::flat_buffer buffer;
  wire::response_parser<wire::string_body> parser;
  parser.body_limit(kMaxAnswerBytes);
  wire::async_read(stream, buffer, parser, note);
  wait();

  auto& answer = parser.get();
  return {static_cast<int>(answer.result_int()), headers_of(answer), std::move(answer.body())};
}

}  // namespace metarig::daemon::http
