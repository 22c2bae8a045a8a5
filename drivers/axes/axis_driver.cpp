#include "drivers/axes/axis_driver.h"

#include <cmath>
#include <limits>

#include "drivers/device_error.h"

// One line registers a driver: NAME, for the function NAME_driver() in its own source file.
#define METARIG_AXIS_DRIVERS(DRIVER) \
  DRIVER(zaber)                      \
  DRIVER(apt)                        \
  DRIVER(fw102c)

namespace metarig::drivers {

#define METARIG_DECLARE_AXIS_DRIVER(name) AxisDriver name##_driver();
METARIG_AXIS_DRIVERS(METARIG_DECLARE_AXIS_DRIVER)

const std::vector<AxisDriver>& axis_drivers() {
#define METARIG_LIST_AXIS_DRIVER(name) name##_driver(),
  static const std::vector<AxisDriver> drivers{METARIG_AXIS_DRIVERS(METARIG_LIST_AXIS_DRIVER)};
  return drivers;
}

int whole_counts(double counts) {
  if (std::abs(counts) < std::numeric_limits<int>::max()) {
    return static_cast<int>(std::lround(counts));
  }
  throw SettingRefused("no stage has {:g} counts of travel; check the axis's scale", counts);
}

}  // namespace metarig::drivers
