#pragma once

#include <vector>

#include "daemon/live/live_desk.h"
#include "daemon/router.h"

namespace metarig::daemon {

// Their paths start with this, and their bodies may be large.
inline constexpr std::string_view kLivePrefix = "/live/";

// The routes that take an array or an image, and answer when the rig has done its part.
std::vector<Route> live_routes(LiveDesk& desk, JobQueue& queue);

}  // namespace metarig::daemon
