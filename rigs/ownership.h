#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/storage/files.h"
#include "rigs/backend.h"

namespace metarig::rigs {

enum class Sharing { kShared, kExclusive };

// A claim on something with a name, among all processes of this machine. The kernel drops it
// when its process ends, however that happens.
class Claim {
 public:
  // Throws io::Error, saying who holds `name`, when it is taken.
  Claim(const std::string& name, Sharing sharing);
  Claim(Claim&&) noexcept = default;
  ~Claim();

 private:
  std::filesystem::path file_;
  io::Descriptor lock_;
};

using Ownership = std::vector<Claim>;

enum class Owner { kCommand, kDaemon };

// Physical devices have one owner. A simulated rig, known by its file, is shared among commands,
// as each gets a bench of its own; a daemon takes it alone, just as it would the real one.
Ownership take_ownership(const Backend& backend, const std::filesystem::path& rig_file,
                         Owner owner);

}  // namespace metarig::rigs
