#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "io/json.h"

// HTTP as plain data, so that only the server and the client compile Boost.Beast.
namespace metarig::daemon::http {

enum Status {
  kOk = 200,
  kCreated = 201,
  kBadRequest = 400,
  kUnauthorised = 401,
  kForbidden = 403,
  kNotFound = 404,
  kWrongMethod = 405,
  kConflict = 409,
  kBodyTooLarge = 413,
  kHeadersTooLarge = 431,
  kInternalError = 500,
  kBusy = 503,
  kDiskFull = 507,
};

// Names are in lower case.
using Headers = std::map<std::string, std::string>;

struct Request {
  std::string method = "GET";
  std::string target;  // the path and query, as sent
  Headers headers;
  std::string body;
  std::string local_address;  // of this machine, at which the request arrived

  // Empty when absent.
  std::string header(const std::string& name) const;
  // These two undo percent-encoding.
  std::string path() const;
  std::string query(std::string_view name) const;
};

// Gives the next piece of an endless body, or null while there is none. It must not block.
using Stream = std::function<std::shared_ptr<const std::string>()>;

// Its content is `stream` or `file` when one is set, and otherwise `body`.
struct Response {
  int status = kOk;
  Headers headers;
  std::string body;
  std::filesystem::path file;
  Stream stream;
};

Response json_response(const io::Json& value, int status = kOk);
// {"error": message}
Response error_response(int status, std::string_view message);
// By the file name's ending.
std::string content_type_of(const std::filesystem::path& name);

struct Endpoint {
  std::string address = "127.0.0.1";
  int port = 0;

  // From "127.0.0.1:8470" or "[::1]:8470". Throws InputError.
  static Endpoint parse(std::string_view text);
  std::string text() const;
  bool is_loopback() const { return address.starts_with("127.") || address == "::1"; }
};

}  // namespace metarig::daemon::http
