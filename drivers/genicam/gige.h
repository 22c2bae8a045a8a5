#pragma once

#include <string>
#include <vector>

namespace metarig::drivers {

struct GigeCamera {
  std::string vendor;
  std::string model;
  std::string serial;
  std::string address;
};

// Those that answer a broadcast on every network interface, within about a second.
std::vector<GigeCamera> discover_gige_cameras();

// The one with this serial number, or with any if it is empty.
GigeCamera find_gige_camera(const std::string& serial);

// Asks that one address, without taking control. Empty if nothing answers.
std::string gige_serial_at(const std::string& address);

// This machine's address on the route to a camera's. Sends nothing.
std::string local_address_towards(const std::string& address);

}  // namespace metarig::drivers
