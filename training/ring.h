#pragma once

#include <memory>
#include <span>
#include <string>

namespace metarig::training {

// Processes that pass numbers round a ring of TCP links. LibTorch's own back-ends would tie each
// build to one launcher's version, and conda-forge ships no headers for them.
class Ring {
 public:
  // Waits for all `count` members. Rank 0 listens at `port`, and the others look for it at `host`.
  Ring(int rank, int count, const std::string& host, int port);
  ~Ring();

  // Every member gives as many values, and gets the same sums, bit for bit.
  void sum(std::span<float> values);

 private:
  class Links;
  std::unique_ptr<Links> links_;
  int rank_;
  int count_;
};

}  // namespace metarig::training
