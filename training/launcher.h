#pragma once

#include <string>

// What torchrun or srun tells each process that it starts. Both throw InputError when it is
// missing.
namespace metarig::training {

struct LaunchedRank {
  int rank = 0;
  int count = 1;
};

LaunchedRank launched_rank();

// Where rank 0 waits for the others.
struct MeetingPlace {
  std::string host;
  int port = 0;
};

MeetingPlace meeting_place();

}  // namespace metarig::training
