#include "daemon/http/server.h"

#include <fcntl.h>

#include "daemon/http/beast.h"
// These need <utility>, which the header above includes.
#include <atomic>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/write.hpp>
#include <fstream>
#include <optional>
#include <sstream>
#include <thread>
#include <vector>

#include "io/error.h"

namespace metarig::daemon::http {
namespace {

// Handlers that wait for the disk leave threads for those that do not.
constexpr int kServerThreads = 4;
constexpr std::chrono::milliseconds kStreamPoll{40};
constexpr std::chrono::milliseconds kAcceptRetry{100};
constexpr std::chrono::seconds kLinger{1};
constexpr std::size_t kPieceBytes = 256 << 10;

using Piece = std::shared_ptr<const std::string>;

// Programs that the daemon starts must not keep its port or its clients.
void close_on_exec(int descriptor) { fcntl(descriptor, F_SETFD, FD_CLOEXEC); }

std::string head_of(const Response& response, std::optional<std::uintmax_t> length,
                    bool keep_alive) {
  wire::response<wire::string_body> head(static_cast<wire::status>(response.status), kHttp11);
  head.set(wire::field::cache_control, "no-store");
  head.set("x-content-type-options", "nosniff");
  for (const auto& [name, value] : response.headers) head.set(name, value);
  if (length) head.content_length(*length);
  head.keep_alive(keep_alive);
  std::ostringstream text;
  text << head.base();
  return text.str();
}

}  // namespace

struct Service {
  ServerLimits limits;
  Handler handler;
  std::function<bool(const Request&)> may_upload;
  std::atomic<int> connections = 0;
};

// One client. Its steps form a single chain, with one piece of one answer in memory at a time.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Tcp::socket socket, Service& service)
      : stream_(std::move(socket)),
        timer_(stream_.get_executor()),
        service_(service),
        rank_(++service.connections) {}
  ~Connection() { --service_.connections; }

  void start() {
    ErrorCode ignored;
    stream_.socket().set_option(Tcp::no_delay(true), ignored);
    const int limit = service_.limits.connections;
    if (rank_ > 2 * limit) return;  // not even a refusal is worth its descriptor
    if (rank_ > limit) return refuse(kBusy, fmt::format("more than {} connections", limit));
    read_request();
  }

 private:
  using Step = void (Connection::*)();

  void read_request() {
    parser_.emplace();
    parser_->header_limit(service_.limits.header_bytes);
    body_limit_ = std::max(service_.limits.body_bytes, service_.limits.upload_bytes);
    parser_->body_limit(body_limit_);
    stream_.expires_after(service_.limits.patience);
    wire::async_read_header(stream_, buffer_, *parser_,
                            [self = shared_from_this()](ErrorCode error, std::size_t) {
                              error ? self->reject_request(error) : self->read_body();
                            });
  }

  void read_body() {
    const Request head{.target = std::string(parser_->get().target()),
                       .headers = headers_of(parser_->get())};
    if (!service_.may_upload || !service_.may_upload(head)) {
      body_limit_ = service_.limits.body_bytes;
      parser_->body_limit(body_limit_);
    }
    if (parser_->content_length().value_or(0) > body_limit_) {
      return reject_request(wire::error::body_limit);
    }
    wire::async_read(stream_, buffer_, *parser_,
                     [self = shared_from_this()](ErrorCode error, std::size_t) {
                       error ? self->reject_request(error) : self->answer();
                     });
  }

  void reject_request(ErrorCode error) {
    const ServerLimits& limits = service_.limits;
    if (error == wire::error::body_limit) {
      refuse(kBodyTooLarge, fmt::format("the body is over {} bytes", body_limit_));
    } else if (error == wire::error::header_limit) {
      refuse(kHeadersTooLarge, fmt::format("the headers are over {} bytes", limits.header_bytes));
    } else if (error != wire::error::end_of_stream && error != beast::error::timeout) {
      refuse(kBadRequest, "not an HTTP request: " + error.message());
    }
  }

  void refuse(int status, const std::string& message) {
    keep_alive_ = false;
    respond(error_response(status, message));
  }

  void answer() {
    auto& message = parser_->get();
    ErrorCode ignored;
    // An answer to HEAD has a body like any other, so the connection cannot be used again.
    keep_alive_ = message.keep_alive() && message.method() != wire::verb::head;
    respond(service_.handler({std::string(message.method_string()), std::string(message.target()),
                              headers_of(message), std::move(message.body()),
                              stream_.socket().local_endpoint(ignored).address().to_string()}));
  }

  void respond(Response response) {
    if (response.stream) {
      source_ = std::move(response.stream);
      send(head_of(response, std::nullopt, false), &Connection::continue_stream);
    } else if (!response.file.empty()) {
      file_.open(response.file, std::ios::binary | std::ios::ate);
      if (!file_) return refuse(kNotFound, "the file cannot be read");
      file_bytes_left_ = file_.tellg();
      file_.seekg(0);
      send(head_of(response, file_bytes_left_, keep_alive_), &Connection::continue_file);
    } else {
      send(head_of(response, response.body.size(), keep_alive_) + response.body,
           &Connection::finish_answer);
    }
  }

  void continue_file() {
    if (file_bytes_left_ == 0) {
      file_.close();
      return finish_answer();
    }
    std::string piece(std::min<std::uintmax_t>(kPieceBytes, file_bytes_left_), '\0');
    if (!file_.read(piece.data(), std::ssize(piece))) return;
    file_bytes_left_ -= piece.size();
    send(std::move(piece), &Connection::continue_file);
  }

  void continue_stream() {
    if (Piece piece = source_()) return send(std::move(piece), &Connection::continue_stream);
    timer_.expires_after(kStreamPoll);
    timer_.async_wait([self = shared_from_this()](ErrorCode) { self->continue_stream(); });
  }

  void finish_answer() {
    if (keep_alive_) return read_request();
    ErrorCode ignored;
    stream_.socket().shutdown(Tcp::socket::shutdown_send, ignored);
    stream_.expires_after(kLinger);
    drain();
  }

  // Closing on unread input would reset the connection, and the client would lose the answer.
  void drain() {
    buffer_.clear();
    stream_.async_read_some(buffer_.prepare(service_.limits.body_bytes),
                            [self = shared_from_this()](ErrorCode error, std::size_t) {
                              if (!error) self->drain();
                            });
  }

  void send(std::string bytes, Step next) {
    send(std::make_shared<const std::string>(std::move(bytes)), next);
  }

  void send(Piece piece, Step next) {
    sending_ = std::move(piece);
    stream_.expires_after(service_.limits.patience);
    asio::async_write(stream_, asio::buffer(*sending_),
                      [self = shared_from_this(), next](ErrorCode error, std::size_t) {
                        self->sending_.reset();
                        if (!error) std::invoke(next, *self);
                      });
  }

  beast::tcp_stream stream_;
  asio::steady_timer timer_;
  Service& service_;
  int rank_;  // among the connections open when it came
  beast::flat_buffer buffer_;
  std::optional<wire::request_parser<wire::string_body>> parser_;
  std::size_t body_limit_ = 0;
  bool keep_alive_ = false;
  Piece sending_;
  Stream source_;
  std::ifstream file_;
  std::uintmax_t file_bytes_left_ = 0;
};

struct Server::Listener {
  Service service;  // first, as the connections that die with `context` still use it
  asio::io_context context;
  Tcp::acceptor acceptor{context};
  asio::steady_timer retry{context};
  Endpoint endpoint;
  std::vector<std::jthread> threads;

  void accept() {
    acceptor.async_accept(asio::make_strand(context), [this](ErrorCode error, Tcp::socket socket) {
      if (error) {
        retry.expires_after(kAcceptRetry);
        retry.async_wait([this](ErrorCode) { accept(); });
        return;
      }
      close_on_exec(socket.native_handle());
      const auto strand = socket.get_executor();
      asio::post(strand, [connection = std::make_shared<Connection>(std::move(socket), service)] {
        connection->start();
      });
      accept();
    });
  }
};

Server::Server(const Endpoint& endpoint, const ServerLimits& limits)
    : listener_(std::make_unique<Listener>()) {
  listener_->service.limits = limits;
  try {
    listener_->acceptor = Tcp::acceptor(listener_->context, tcp_endpoint(endpoint));
  } catch (const boost::system::system_error& error) {
    throw io::Error("cannot listen on {}: {}; choose another address with --listen",
                    endpoint.text(), error.code().message());
  }
  close_on_exec(listener_->acceptor.native_handle());
  listener_->endpoint = {endpoint.address, listener_->acceptor.local_endpoint().port()};
}

Server::~Server() { stop(); }

Endpoint Server::endpoint() const { return listener_->endpoint; }

void Server::start(Handler handler, std::function<bool(const Request&)> may_upload) {
  listener_->service.may_upload = std::move(may_upload);
  listener_->service.handler = std::move(handler);
  listener_->accept();
  for (int i = 0; i < kServerThreads; ++i) {
    listener_->threads.emplace_back([this] { listener_->context.run(); });
  }
}

void Server::stop() {
  listener_->context.stop();
  listener_->threads.clear();
}

}  // namespace metarig::daemon::http
