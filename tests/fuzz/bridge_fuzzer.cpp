#include "rigs/bridge/protocol.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const rigs::BridgeReply reply = rigs::parse_bridge_reply(bytes);
  expect(reply.kind != rigs::BridgeReply::kFrame || (reply.rows >= 0 && reply.columns >= 0));
}
