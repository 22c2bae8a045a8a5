#include "rigs/bridge/protocol.h"
#include "rigs/bridge/socket_link.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const rigs::BridgeReply reply = rigs::parse_bridge_reply(bytes);
  expect(reply.kind != rigs::BridgeReply::kFrame || (reply.rows >= 0 && reply.columns >= 0));
  expect(!reply.exposure || reply.exposure->count() > 0);
  const auto address = rigs::parse_bridge_address(bytes);
  expect(!address || rigs::parse_bridge_address(address->text()).has_value());
}
