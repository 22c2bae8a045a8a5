#include <iostream>

#include "rigs/backend.h"

// Prints the size of a frame from the simulated rig.
int main() try {
  const auto settings = metarig::io::Config::load(RIG);
  const auto bench = metarig::optics::read_bench(settings);
  const auto rig = metarig::rigs::read_backend(settings, bench).open(nullptr);
  const auto frame = rig->grab();
  std::cout << frame.pixels.extent(1) << " " << frame.pixels.extent(0) << "\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
