#include "rigs/ownership.h"

#include <unistd.h>

#include "io/error.h"
#include "tests/support/support.h"

namespace metarig::rigs {

TEST_CASE("a device has one owner, who is named to the next") {
  const tests::Scratch scratch;
  const std::string camera = "camera " + scratch.path().string();
  const Backend bench{.devices = {camera}};
  {
    const Ownership first = take_ownership(bench, "one.toml", Owner::kCommand);
    const std::string holder = fmt::format("{} is held by process {} ", camera, getpid());
    CHECK_FAILS_WITH(take_ownership(bench, "another.toml", Owner::kCommand), io::Error,
                     holder.c_str());
  }
  CHECK(take_ownership(bench, "another.toml", Owner::kDaemon).size() == 1);
}

TEST_CASE("commands share a simulated rig, and a daemon has it alone") {
  const tests::Scratch scratch;
  const Backend bench{.simulated = true};
  const auto file = scratch.write("rig.toml", "");
  {
    const Ownership command = take_ownership(bench, file, Owner::kCommand);
    CHECK_NOTHROW(take_ownership(bench, file, Owner::kCommand));
    CHECK_FAILS_WITH(take_ownership(bench, file, Owner::kDaemon), io::Error, "is held by");
  }
  const Ownership daemon = take_ownership(bench, file, Owner::kDaemon);
  CHECK_FAILS_WITH(take_ownership(bench, scratch / "./rig.toml", Owner::kCommand), io::Error,
                   "metarig submit");
  CHECK_NOTHROW(take_ownership(bench, scratch / "other.toml", Owner::kCommand));
}

}  // namespace metarig::rigs
