#include "training/ring.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <functional>
#include <map>
#include <thread>
#include <utility>  // Boost 1.74 uses it without including it
#include <vector>

#include <boost/asio/connect.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/v6_only.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/write.hpp>

#include "io/error.h"

namespace metarig::training {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;

constexpr std::chrono::minutes kRingTimeout{10};
constexpr std::uint32_t kRingMagic = 0x6d725231;

// The members run the same program, so these travel as they lie in memory.
struct Greeting {
  std::uint32_t magic = kRingMagic;
  int rank = 0;
  int count = 0;
  int port = 0;
};

// An empty address stands for the host of rank 0.
struct NextMember {
  std::array<char, 64> address{};
  int port = 0;
};

template <typename T>
asio::mutable_buffer as_message(T& value) {
  return asio::buffer(&value, sizeof value);
}

}  // namespace

class Ring::Links {
 public:
  Links(int rank, int count, const std::string& host, int port) {
    tcp::acceptor door = listen_at(0);
    Greeting own{.rank = rank, .count = count, .port = door.local_endpoint().port()};
    NextMember next;
    if (rank == 0) {
      next = introduce_members(own, port);
    } else {
      tcp::socket leader = connect_to(host, port);
      exchange(leader, as_message(own), leader, as_message(next));
    }
    next_ = connect_to(next.address[0] == '\0' ? host : next.address.data(), next.port);
    previous_ = accept_at(door);
  }

  void pass_on(asio::const_buffer out, asio::mutable_buffer in) {
    exchange(next_, out, previous_, in);
  }

 private:
  // Tells each member where the next one listens, and returns that for rank 0.
  NextMember introduce_members(const Greeting& own, int port) {
    tcp::acceptor door = listen_at(port);
    std::vector<NextMember> places(own.count);
    places[0].port = own.port;
    std::map<int, tcp::socket> members;
    while (std::ssize(members) + 1 < own.count) {
      tcp::socket member = accept_at(door);
      Greeting greeting;
      exchange(member, {}, member, as_message(greeting));
      if (greeting.magic != kRingMagic || greeting.count != own.count || greeting.rank < 1 ||
          greeting.rank >= own.count || members.contains(greeting.rank)) {
        throw io::Error("--distributed: another job also uses port {}; change MASTER_PORT", port);
      }
      NextMember& place = places[greeting.rank];
      place.port = greeting.port;
      const std::string address = member.remote_endpoint().address().to_string();
      const bool same_host =
          address == "::1" || address.starts_with("127.") || address.starts_with("::ffff:127.");
      if (!same_host) address.copy(place.address.data(), place.address.size() - 1);
      members.emplace(greeting.rank, std::move(member));
    }
    for (auto& [rank, member] : members) {
      exchange(member, as_message(places[(rank + 1) % own.count]), member, {});
    }
    return places[1];
  }

  // On IPv6 and IPv4 at once, where the host has both.
  tcp::acceptor listen_at(int port) {
    tcp::acceptor door(context_);
    boost::system::error_code no_ipv6;
    door.open(tcp::v6(), no_ipv6);
    if (no_ipv6) {
      door.open(tcp::v4());
    } else {
      door.set_option(asio::ip::v6_only(false));
    }
    door.set_option(tcp::acceptor::reuse_address(true));
    boost::system::error_code taken;
    door.bind(tcp::endpoint(no_ipv6 ? tcp::v4() : tcp::v6(), port), taken);
    if (taken) {
      throw io::Error("--distributed: cannot listen at port {} ({}); change MASTER_PORT", port,
                      taken.message());
    }
    door.listen();
    return door;
  }

  tcp::socket accept_at(tcp::acceptor& door) {
    tcp::socket socket(context_);
    door.async_accept(socket, [this](boost::system::error_code error) { note(error); });
    finish();
    return socket;
  }

  // The other end may not have started yet.
  tcp::socket connect_to(const std::string& host, int port) {
    boost::system::error_code error;
    const auto places = tcp::resolver(context_).resolve(host, std::to_string(port),
                                                        tcp::resolver::numeric_service, error);
    if (error) throw io::InputError("MASTER_ADDR = {}: {}", host, error.message());
    const auto deadline = std::chrono::steady_clock::now() + kRingTimeout;
    tcp::socket socket(context_);
    while (asio::connect(socket, places, error), error) {
      if (std::chrono::steady_clock::now() > deadline) {
        throw io::Error("--distributed: no rank answers at {}, port {} ({})", host, port,
                        error.message());
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    socket.set_option(tcp::no_delay(true));
    return socket;
  }

  // Both at once, or members that all write would wait for each other.
  void exchange(tcp::socket& to, asio::const_buffer out, tcp::socket& from,
                asio::mutable_buffer in) {
    const auto done = [this](boost::system::error_code error, std::size_t) { note(error); };
    asio::async_write(to, out, done);
    asio::async_read(from, in, done);
    finish();
  }

  void note(boost::system::error_code error) {
    if (!error) return;
    failure_ = error;
    context_.stop();
  }

  void finish() {
    context_.restart();
    context_.run_for(kRingTimeout);
    if (failure_ || !context_.stopped()) {
      throw io::Error("--distributed: another rank has stopped ({}); see its messages",
                      failure_ ? failure_.message() : "it was silent for ten minutes");
    }
  }

  asio::io_context context_;
  tcp::socket next_{context_};
  tcp::socket previous_{context_};
  boost::system::error_code failure_;
};

Ring::Ring(int rank, int count, const std::string& host, int port)
    : links_(count > 1 ? std::make_unique<Links>(rank, count, host, port) : nullptr),
      rank_(rank),
      count_(count) {}

Ring::~Ring() = default;

// Each member's share goes round once to be summed, and once more to be handed out.
void Ring::sum(std::span<float> values) {
  const auto share = [&](int turn) {
    const std::size_t owner = (rank_ - turn + 2 * count_) % count_;
    const std::size_t first = values.size() * owner / count_;
    return values.subspan(first, values.size() * (owner + 1) / count_ - first);
  };
  std::vector<float> arrived;
  for (int turn = 0; turn < 2 * (count_ - 1); ++turn) {
    const std::span<float> out = share(turn);
    const std::span<float> in = share(turn + 1);
    arrived.resize(in.size());
    links_->pass_on(asio::buffer(out.data(), out.size_bytes()), asio::buffer(arrived));
    if (turn < count_ - 1) {
      std::ranges::transform(arrived, in, in.begin(), std::plus<>());
    } else {
      std::ranges::copy(arrived, in.begin());
    }
  }
}

}  // namespace metarig::training
