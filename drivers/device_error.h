#pragma once

#include "io/error.h"

namespace metarig::drivers {

// A device is gone, failed, or missed its deadline. Reopening it may cure that.
class DeviceError : public io::Error {
 public:
  using Error::Error;
};

// A device answers, but will not take a setting. Asking again cannot cure that.
class SettingRefused : public io::InputError {
 public:
  using InputError::InputError;
};

}  // namespace metarig::drivers
