#pragma once

#include "daemon/http/message.h"

namespace metarig::daemon::http {

// One request on a connection of its own. Throws io::Error when no answer comes in time.
Response exchange(const Endpoint& server, const Request& request);

}  // namespace metarig::daemon::http
