#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <utility>

namespace metarig::io {

// Owns a POSIX file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  int get() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_;
};

// Throws InputError unless `file` is there, is no folder, and can be read.
void require_readable(const std::filesystem::path& file);

// Throws InputError unless `file` could be written. Call before long work; makes its folder.
void require_writable(const std::filesystem::path& file);

// The bytes of a file, refused unread when there are more than `max_bytes`.
std::string read_file(const std::filesystem::path& file, std::uintmax_t max_bytes);

// Reports a failed write with its errno: NeedsAttention for a full disk, otherwise Error.
[[noreturn]] void throw_write_error(const std::filesystem::path& file, int error_number);

// Writes all of `bytes` to the open `file`, or throws as throw_write_error does.
void write_all(const Descriptor& descriptor, std::string_view bytes,
               const std::filesystem::path& file);

// A file that appears under its name, whole and on the disk, only at commit(). Until then any
// earlier file of that name stays as it was.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path file, int mode = 0666);
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  void append(std::string_view bytes);
  // Claims disk space for a library that writes to draft() and copes badly with a full disk.
  void reserve(std::uintmax_t total_bytes);
  void commit();

  const std::filesystem::path& path() const { return file_; }
  const std::filesystem::path& draft() const { return draft_; }

 private:
  std::filesystem::path file_;
  std::filesystem::path draft_;
  Descriptor descriptor_;
};

void write_atomically(const std::filesystem::path& file, std::string_view bytes);

// The folder of the running program.
std::filesystem::path program_folder();

// Throws InputError for a stored file whose format is newer than `newest`.
void require_known_version(const std::filesystem::path& file, double version, int newest);

}  // namespace metarig::io
