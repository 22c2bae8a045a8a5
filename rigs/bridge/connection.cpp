#include "rigs/bridge/connection.h"

#include <algorithm>
#include <array>

#include "drivers/device_error.h"
#include "io/text/text.h"

namespace metarig::rigs {

void BridgeConnection::begin(std::string action, io::Seconds limit, std::string limit_key,
                             std::function<void()> check) {
  action_ = std::move(action);
  limit_ = limit;
  limit_key_ = std::move(limit_key);
  deadline_ = clock_.now() + limit;
  check_ = std::move(check);
  link_->forget_lines();
}

void BridgeConnection::send(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t sent = link_->write_some(bytes);
    bytes.remove_prefix(sent);
    if (sent > 0) continue;
    // It may have given up on the request, or be unable to read until its output has been read.
    const bool heard = fill_buffer();
    if (const auto early = buffered_reply()) fail(early->text);
    require_alive_and_in_time(!heard);
    link_->wait(true);
  }
}

BridgeReply BridgeConnection::receive(BridgeReply::Kind expected, bool may_refuse) {
  std::optional<BridgeReply> reply;
  while (!(reply = buffered_reply())) {
    link_->wait(false);
    require_alive_and_in_time(!fill_buffer());
  }
  if (reply->kind == BridgeReply::kRefused) {
    throw io::InputError("{} refuses the token in bridge.token_file; copy its own token file here",
                         link_->name());
  }
  if (reply->kind == BridgeReply::kError && may_refuse) return *reply;
  if (reply->kind == BridgeReply::kError) fail(reply->text);
  if (reply->kind != expected) fail(fmt::format("it answered \"{:.80}\"", reply->text));
  return *reply;
}

void BridgeConnection::receive_bytes(std::span<char> bytes) {
  const std::size_t buffered = buffer_.copy(bytes.data(), bytes.size());
  buffer_.erase(0, buffered);
  for (bytes = bytes.subspan(buffered); !bytes.empty();) {
    const std::size_t count = link_->read_some(bytes);
    bytes = bytes.subspan(count);
    if (count > 0) continue;
    require_alive_and_in_time(true);
    link_->wait(false);
  }
}

bool BridgeConnection::fill_buffer() {
  std::array<char, 4096> block{};
  const std::size_t count = link_->read_some(block);
  buffer_.append(block.data(), count);
  return count > 0;
}

// All else on standard output is a stray print, also what stands before the mark on its line.
std::optional<BridgeReply> BridgeConnection::buffered_reply() {
  constexpr std::size_t kLongestLine = 1 << 16;
  for (std::size_t end = 0; (end = buffer_.find('\n')) != std::string::npos;) {
    const std::string line = buffer_.substr(0, end);
    buffer_.erase(0, end + 1);
    const std::size_t mark = line.find(kBridgeReplyMark);
    link_->log_line(std::string_view(line).substr(0, mark));
    if (mark != std::string::npos) {
      return parse_bridge_reply(std::string_view(line).substr(mark + kBridgeReplyMark.size()));
    }
  }
  if (buffer_.size() > 2 * kLongestLine) buffer_.erase(0, kLongestLine);
  return std::nullopt;
}

// What a program wrote just before it ended is still read: its end counts at the next idle turn.
void BridgeConnection::require_alive_and_in_time(bool idle) {
  if (check_) check_();
  if (idle && ending_) fail_with_last_words("it " + *ending_);
  if (idle) ending_ = link_->ending();
  if (clock_.now() < deadline_) return;
  fail_with_last_words(
      fmt::format("it has not answered in {:.3g} s (see {})", limit_.count(), limit_key_));
}

void BridgeConnection::fail(const std::string& cause) {
  constexpr io::Seconds kTimeToCloseDevices{3};
  link_->stop(kTimeToCloseDevices);
  throw drivers::DeviceError("{} could not {}: {}", link_->name(), action_, cause);
}

// Python's side answers SIGTERM by telling where it hangs.
void BridgeConnection::fail_with_last_words(const std::string& cause) {
  link_->stop({});
  std::string message = cause;
  if (!link_->last_lines().empty()) message += ". Its last lines were:";
  for (const std::string& line : link_->last_lines()) message += "\n  " + line;
  fail(message);
}

}  // namespace metarig::rigs
