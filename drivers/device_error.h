#pragma once

#include "io/error.h"

namespace metarig::drivers {

// A device is gone, failed, or missed its deadline. Reopening it may cure that.
class DeviceError : public io::Error {
 public:
  using Error::Error;
};

}  // namespace metarig::drivers
