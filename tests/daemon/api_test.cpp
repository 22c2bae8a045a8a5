#include <arpa/inet.h>
#include <sys/socket.h>

#include <array>
#include <set>

#include "daemon/access.h"
#include "daemon/http/client.h"
#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "tests/daemon/fixtures.h"

namespace metarig::daemon {
namespace {

using tests::eventually;
using tests::Served;

// A client that need not keep to the protocol.
class BareConnection {
 public:
  BareConnection(const Served& served, const std::string& first_words)
      : socket_(socket(AF_INET, SOCK_STREAM, 0)) {
    const sockaddr_in address{
        AF_INET, htons(served.running->endpoint().port), {htonl(INADDR_LOOPBACK)}};
    REQUIRE(connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) ==
            0);
    send(socket_.get(), first_words.data(), first_words.size(), MSG_NOSIGNAL);
  }

  // Whether `wanted` arrives before the daemon hangs up.
  bool hears(std::string_view wanted) {
    std::array<char, 1 << 16> block{};
    while (heard_.find(wanted) == std::string::npos) {
      const ssize_t count = recv(socket_.get(), block.data(), block.size(), 0);
      if (count <= 0 || heard_.size() > kMostHeard) return false;
      heard_.append(block.data(), count);
    }
    return true;
  }

 private:
  // An endless stream must not make a failing test endless.
  static constexpr std::size_t kMostHeard = 2 << 20;

  io::Descriptor socket_;
  std::string heard_;
};

std::string bearer(const Served& served) {
  return "Bearer " + read_token(served.options.state / "token");
}

int status_with(const Served& served, const http::Headers& headers) {
  return http::exchange(served.running->endpoint(), {"GET", "/api/v1/status", headers}).status;
}

}  // namespace

TEST_CASE("the routes are those of the OpenAPI file, and each wants the token") {
  const Served served;
  std::set<std::string> described;
  const io::Json paths = served.client().get("/openapi.json")["paths"];
  for (const auto& [path, operations] : paths.items()) {
    for (const auto& operation : operations.items()) described.insert(operation.key() + " " + path);
  }
  std::set<std::string> offered;
  for (const Route& route : served.running->routes()) {
    offered.insert(io::lower_case(route.method) + " " + route.pattern);
    const http::Request request{route.method, "/api/v1" + route.pattern};
    CHECK(http::exchange(served.running->endpoint(), request).status == 401);
  }
  CHECK(offered == described);
  CHECK(status_with(served, {{"authorization", bearer(served)}}) == 200);
  CHECK(status_with(served, {{"authorization", bearer(served) + "0"}}) == 401);
  CHECK(status_with(served, {{"authorization", "Bearer " + std::string(48, '0')}}) == 401);
  CHECK(served.client().send("DELETE", "/jobs").headers["allow"] == "GET, POST");
  CHECK(served.client().send("GET", "/jobs/1").status == 404);
  CHECK(served.client().send("GET", "/jobs/1x").status == 400);
}

TEST_CASE("the token is private, and lasts from one daemon to the next") {
  using std::filesystem::perms;
  Served served;
  const auto file = served.options.state / "token";
  const std::string token = read_token(file);
  CHECK(status(file).permissions() == (perms::owner_read | perms::owner_write));
  served.restart();
  CHECK(served.running->page_link().ends_with("/#token=" + token));
  permissions(file, perms::others_read, std::filesystem::perm_options::add);
  CHECK_FAILS_WITH(served.restart(), io::InputError, "open to other users");
}

TEST_CASE("requests under a foreign name or from a foreign page are refused") {
  const Served served;
  const auto from = [&](const std::string& host, const std::string& origin) {
    return status_with(served,
                       {{"authorization", bearer(served)}, {"host", host}, {"origin", origin}});
  };
  CHECK(from("localhost:9000", "http://localhost:9000") == 200);
  CHECK(from("[::1]:9000", "") == 200);
  CHECK(from("bench.EXAMPLE", "https://bench.example") == 200);
  CHECK(from("localhost.example", "") == 403);
  CHECK(from("localhost:80@other.example", "") == 403);
  CHECK(from("", "") == 403);
  CHECK(from("localhost:9000", "http://localhost:9001") == 403);
  CHECK(from("localhost:9000", "null") == 403);
}

TEST_CASE("files come from the state folder only, and never the token or the database") {
  const Served served;
  const std::string large(700'000, 'x');
  served.scratch.write("state/notes 1.txt", large);
  create_symlink(served.options.rig.file, served.options.state / "outward");
  create_symlink(served.options.state / "token", served.options.state / "inward");
  CHECK(served.client().send("GET", "/files/notes%201.txt").body == large);
  for (const std::string& name :
       {std::string("../rig.toml"), std::string("%2e%2e/rig.toml"),
        served.options.rig.file.string(), std::string("outward"), std::string("inward"),
        std::string("logs/../token"), std::string("queue.sqlite-wal"), std::string("logs")}) {
    CHECK_MESSAGE(served.client().send("GET", "/files/" + name).status == 404, name);
  }
  CHECK(served.client().send("GET", "/files/notes%00").status == 400);
  CHECK(served.client().send("GET", "/files/notes%2").status == 400);
}

TEST_CASE("a bad job is refused at once, with its cause") {
  const Served served;
  const auto refusal = [&](const std::string& body) {
    const http::Response response = served.client().send("POST", "/jobs", body);
    CHECK(response.status == 400);
    return doctest::String(response.body.c_str());
  };
  using doctest::Contains;
  CHECK(refusal("{\"kind\":") == Contains("not JSON"));
  CHECK(refusal("[]") == Contains("must be an object"));
  CHECK(refusal(std::string(60'000, '[')) == Contains("nests over 8 deep"));
  CHECK(refusal(R"({"kind": "calibrat"})") == Contains("must be one of: design, calibrate"));
  CHECK(refusal(R"({"kind": "calibrate"})") == Contains("mask: is required"));
  CHECK(refusal(R"({"kind": "calibrate", "mask": 1})") == Contains("must be text"));
  CHECK(refusal(R"({"kind": "calibrate", "mask": "no.h5"})") == Contains("no.h5: No such file"));
  CHECK(refusal(R"({"kind": "grab", "exposure_s": 1})") == Contains("did you mean exposure_ms"));
  CHECK(refusal(R"({"kind": "grab", "set": ["camera.gain=1"]})") == Contains("camera.gain_db"));
  CHECK(refusal(io::Json{{"kind", "grab"}, {"out", served.options.state / "token"}}.dump()) ==
        Contains("the daemon's own files"));
  CHECK(served.client().get("/jobs")["jobs"].empty());
}

TEST_CASE("requests past a limit are refused before they are read") {
  const Served served;
  const std::string post = "POST /api/v1/jobs HTTP/1.1\r\nHost: localhost\r\n";
  CHECK(BareConnection(served, post + "Content-Length: 99999999999\r\n\r\n").hears(" 413 "));
  CHECK(BareConnection(served, post + "Content-Length: 99999\r\n\r\n{").hears(" 413 "));
  CHECK(
      BareConnection(served, post + "Transfer-Encoding: chunked\r\n\r\nfffff\r\n").hears(" 413 "));
  CHECK(BareConnection(served, post + "X: " + std::string(99'999, 'x')).hears(" 431 "));
  CHECK(BareConnection(served, "\x16\x03\x01 hello\r\n\r\n").hears(" 400 "));
}

TEST_CASE("connections are limited, and a silent one is dropped") {
  SUBCASE("too many") {
    const Served served({}, {.connections = 1, .patience = std::chrono::hours(1)});
    std::optional<BareConnection> first(std::in_place, served, "GET / HT");
    CHECK(BareConnection(served, "").hears(" 503 "));
    first.reset();
    CHECK(eventually([&] {
      return BareConnection(served, "GET / HTTP/1.0\r\nHost: localhost\r\n\r\n").hears("<html");
    }));
  }
  SUBCASE("too slow") {
    const Served served({}, {.patience = std::chrono::milliseconds(50)});
    CHECK_FALSE(BareConnection(served, "GET / HT").hears("HTTP"));
  }
}

TEST_CASE("the live stream carries status, jobs, the log and frames") {
  const Served served;
  BareConnection viewer(served, fmt::format("GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n"
                                            "Authorization: {}\r\n\r\n",
                                            bearer(served)));
  served.run({{"kind", "show"}, {"pattern", "letter"}});
  CHECK(viewer.hears("event: status"));
  CHECK(viewer.hears("\"state\":\"succeeded\""));
  CHECK(viewer.hears("data:image/png;base64,"));
  served.submit({{"kind", "exposure"}, {"exposure_ms", 1e9}});
  CHECK(viewer.hears("job 2 (exposure) failed"));
  CHECK(served.client().send("GET", "/frame").body.starts_with("P5\n400 320\n"));
}

TEST_CASE("the status answers while a device hangs, and says so") {
  const Served served({"simulation.faults.camera_hangs.at_frame=2",
                       "simulation.faults.deadline_ms=5000",
                       "simulation.faults.hang_in_real_time=true"});
  const std::string job = served.submit({{"kind", "grab"}});
  bool seen_stalled = false;
  REQUIRE(eventually([&] {
    seen_stalled |= served.client().get("/status")["devices"]["state"] == "stalled";
    return served.client().get(job)["state"] == "failed";
  }));
  CHECK(seen_stalled);
  CHECK(served.client().get("/status")["devices"]["state"] == "error");
}

TEST_CASE("a second daemon gets neither the rig nor the state folder") {
  const Served served;
  DaemonOptions rival = served.options;
  rival.state = served.scratch / "other";
  CHECK_FAILS_WITH(Daemon(rival), io::Error, "rig.toml is held by process");
  const tests::Scratch elsewhere;
  rival = served.options;
  rival.rig.file = tests::write_own_rig(elsewhere);
  CHECK_FAILS_WITH(Daemon(rival), io::Error, "state is held by process");
  CHECK(served.client().get("/status")["simulated"] == true);
}

}  // namespace metarig::daemon
