#include "rigs/ownership.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cstdlib>
#include <thread>

#include "io/error.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/text/text.h"

namespace metarig::rigs {
namespace {

// Long enough for a holder that was just killed to be gone.
constexpr int kClaimAttempts = 40;
constexpr std::chrono::milliseconds kClaimPause{25};

std::filesystem::path lock_folder() {
  if (const char* chosen = std::getenv("METARIG_LOCK_DIR")) return chosen;
  return access("/run/lock", W_OK) == 0 ? "/run/lock" : "/tmp";
}

// In a sticky folder, Linux refuses O_CREAT on another user's file, so opening comes first.
io::Descriptor open_lock_file(const std::filesystem::path& file) {
  constexpr int kFlags = O_RDWR | O_CLOEXEC | O_NOFOLLOW;
  io::Descriptor opened(open(file.c_str(), kFlags));
  if (opened) return opened;
  opened = io::Descriptor(open(file.c_str(), kFlags | O_CREAT | O_EXCL, 0666));
  if (opened) {
    fchmod(opened.get(), 0666);
  } else if (errno != EEXIST) {
    throw io::Error("{}: cannot make this lock file: {}; set METARIG_LOCK_DIR to a writable folder",
                    file.string(), std::generic_category().message(errno));
  }
  return opened;
}

// A holder that leaves removes the file, perhaps between our opening and locking it.
bool try_lock(const io::Descriptor& lock, Sharing sharing) {
  struct stat status {};
  return flock(lock.get(), (sharing == Sharing::kShared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0 &&
         fstat(lock.get(), &status) == 0 && status.st_nlink == 1;
}

void sign_lock(const io::Descriptor& lock, const std::filesystem::path& file) {
  std::string command = io::read_file("/proc/self/cmdline", io::kMaxTextBytes);
  std::ranges::replace(command, '\0', ' ');
  if (ftruncate(lock.get(), 0) != 0) io::throw_write_error(file, errno);
  io::write_all(lock,
                fmt::format("process {} of user {}, since {}: {}", getpid(), getuid(),
                            io::utc_timestamp(), io::trim(command)),
                file);
}

std::string read_holder(const io::Descriptor& lock) {
  std::array<char, 1024> note{};
  const ssize_t size = pread(lock.get(), note.data(), note.size(), 0);
  return size > 0 ? std::string(note.data(), size) : "another process";
}

// Opening the device will say what is wrong with it.
std::string identity_or_none(const std::function<std::string()>& identify) {
  try {
    return identify();
  } catch (const io::Error&) {
    return "";
  }
}

}  // namespace

Claim::Claim(const std::string& name, Sharing sharing)
    : file_(lock_folder() / fmt::format("metarig-{}.lock", io::sha256(name).substr(0, 16))) {
  for (int attempt = 0; attempt < kClaimAttempts; ++attempt) {
    lock_ = open_lock_file(file_);
    if (try_lock(lock_, sharing)) {
      sign_lock(lock_, file_);
      return;
    }
    std::this_thread::sleep_for(kClaimPause);
  }
  throw io::Error(
      "{} is held by {}\nStop that first, or if it is a daemon, hand it the job with "
      "`metarig submit`.",
      name, read_holder(lock_));
}

Claim::~Claim() {
  if (lock_ && try_lock(lock_, Sharing::kExclusive)) unlink(file_.c_str());
}

Ownership take_ownership(const Backend& backend, const std::filesystem::path& rig_file,
                         Owner owner) {
  Ownership claims;
  if (backend.devices.empty()) {
    claims.emplace_back("the simulated rig " + std::filesystem::weakly_canonical(rig_file).string(),
                        owner == Owner::kDaemon ? Sharing::kExclusive : Sharing::kShared);
  }
  std::vector<std::string> names = backend.devices;
  for (const std::string& name : names) claims.emplace_back(name, Sharing::kExclusive);
  for (const auto& identify : backend.identities) {
    const std::string name = identity_or_none(identify);
    if (name.empty() || std::ranges::count(names, name) > 0) continue;
    names.push_back(name);
    claims.emplace_back(name, Sharing::kExclusive);
  }
  return claims;
}

}  // namespace metarig::rigs
