#include "io/storage/bundle.h"

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

#include <algorithm>
#include <memory>
#include <set>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/storage/utf8_locale.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

using Wanted = std::function<bool(const std::string&)>;

constexpr unsigned kBlockBytes = 1 << 18;
constexpr std::uintmax_t kMaxReservedBytes = 256 << 20;

// A file's content, inflated if it is gzipped. Unlike libarchive, zlib verifies the checksum.
class Inflater {
 public:
  explicit Inflater(const std::filesystem::path& file)
      : origin_(file.string()), stream_(gzopen(file.c_str(), "rbe"), gzclose) {
    require_readable(file);
    if (!stream_) throw InputError("{}: cannot open it", origin_);
  }

  // Empty at the end, and after damage.
  std::string_view next_block() {
    const int count = gzread(stream_.get(), block_.data(), kBlockBytes);
    return {block_.data(), static_cast<std::size_t>(std::max(count, 0))};
  }

  void require_intact() const {
    int status = Z_OK;
    gzerror(stream_.get(), &status);
    if (status == Z_BUF_ERROR) throw InputError("{}: is truncated; fetch it again", origin_);
    if (status != Z_OK) throw InputError("{}: is damaged; fetch it again", origin_);
  }

 private:
  std::string origin_;
  std::unique_ptr<gzFile_s, decltype(&gzclose)> stream_;
  std::string block_ = std::string(kBlockBytes, '\0');
};

// Collects members, and holds them all to one limit.
class Collector {
 public:
  void require_room(std::uintmax_t bytes, const std::string& origin) const {
    if (bytes <= kMaxBundleBytes - total_) return;
    throw InputError("{}: unpacks to more than the limit of {} bytes", origin, kMaxBundleBytes);
  }
  void append(Member& member, std::string_view block) {
    require_room(block.size(), member.origin);
    total_ += block.size();
    member.bytes += block;
  }

  Bundle members;

 private:
  std::uintmax_t total_ = 0;
};

Bundle read_from_folder(const std::filesystem::path& folder, const Wanted& wanted) {
  Collector collector;
  for (const std::filesystem::path& file : list_folder(folder)) {
    const std::string key = member_key(file);
    // Unpacking often leaves the gzipped file beside the plain one.
    if (!wanted(key) || is_folder(file) || collector.members.contains(key)) continue;
    require_readable(file);
    if (!is_regular_file(file)) continue;
    Member& member = collector.members[key] = {file.string()};
    collector.require_room(file_size(file), member.origin);
    member.bytes.reserve(file_size(file));
    Inflater inflater(file);
    for (auto block = inflater.next_block(); !block.empty(); block = inflater.next_block()) {
      collector.append(member, block);
    }
    inflater.require_intact();
  }
  return std::move(collector.members);
}

// Members that are not wanted must still be unpacked to get past them, which takes time.
std::uintmax_t most_passed_over_bytes(const std::filesystem::path& archive_file) {
  constexpr std::uintmax_t kAlways = 512 << 20;
  constexpr std::uintmax_t kTimesItsSize = 20;
  std::error_code no_size;
  const std::uintmax_t size = file_size(archive_file, no_size);
  return kAlways + (no_size ? kMaxBundleBytes : kTimesItsSize * size);
}

class ArchiveReader {
 public:
  explicit ArchiveReader(const std::filesystem::path& file)
      : origin_(file.string()), inflater_(file), most_passed_over_(most_passed_over_bytes(file)) {
    archive_read_support_filter_bzip2(archive_.get());
    archive_read_support_filter_xz(archive_.get());
    archive_read_support_format_tar(archive_.get());
    archive_read_support_format_zip_streamable(archive_.get());
    const auto feed = [](archive*, void* inflater, const void** data) {
      const std::string_view block = static_cast<Inflater*>(inflater)->next_block();
      *data = block.data();
      return static_cast<la_ssize_t>(block.size());
    };
    if (archive_read_open(archive_.get(), &inflater_, nullptr, feed, nullptr) != ARCHIVE_OK) {
      inflater_.require_intact();
      throw InputError("{}: is not a data set: neither a folder nor a tar or zip archive", origin_);
    }
  }

  Bundle read(const Wanted& wanted) {
    archive_entry* entry = nullptr;
    while (checked(archive_read_next_header(archive_.get(), &entry)) != ARCHIVE_EOF) {
      const char* name = archive_entry_pathname(entry);
      const bool is_file = name != nullptr && archive_entry_filetype(entry) == AE_IFREG;
      if (is_file && !is_clutter(name) && wanted(member_key(name))) {
        take(name, archive_entry_size(entry));
      } else {
        pass_over(archive_entry_size(entry));
      }
      header_position_ = archive_filter_bytes(archive_.get(), 0);
    }
    for (auto block = inflater_.next_block(); !block.empty(); block = inflater_.next_block()) {
      count_passed_over(block.size());
    }
    inflater_.require_intact();
    return std::move(collector_.members);
  }

 private:
  void take(const std::string& name, std::uintmax_t stated_bytes) {
    const auto [place, is_new] =
        collector_.members.emplace(member_key(name), Member{fmt::format("{} ({})", origin_, name)});
    if (!is_new) throw InputError("{}: holds more than one {}", origin_, place->first);
    Member& member = place->second;
    collector_.require_room(stated_bytes, member.origin);
    // The header may be wrong, so only so much is taken on its word.
    member.bytes.reserve(std::min(stated_bytes, kMaxReservedBytes));
    for (;;) {
      const la_ssize_t count = archive_read_data(archive_.get(), block_.data(), block_.size());
      if (count < 0) fail();
      if (count == 0) return;
      collector_.append(member, std::string_view(block_).substr(0, count));
    }
  }

  // Read rather than skipped, because a zip's header need not state a size, nor the true one.
  // Damage shows at the next header.
  void pass_over(std::uintmax_t stated_bytes) {
    require_may_pass_over(stated_bytes);
    // Its header counts too, or an archive could hold empty members without end.
    constexpr la_int64_t kHeaderBytes = 512;
    const la_int64_t position = archive_filter_bytes(archive_.get(), 0);
    count_passed_over(std::max(position - header_position_, kHeaderBytes));
    la_ssize_t count = 0;
    while ((count = archive_read_data(archive_.get(), block_.data(), block_.size())) > 0) {
      count_passed_over(count);
    }
  }

  void count_passed_over(std::uintmax_t bytes) {
    require_may_pass_over(bytes);
    passed_over_ += bytes;
  }

  void require_may_pass_over(std::uintmax_t bytes) const {
    if (bytes <= most_passed_over_ - passed_over_) return;
    throw InputError(
        "{}: its other members unpack to more than the limit of {} bytes; unpack the data set "
        "from it, and give that folder",
        origin_, most_passed_over_);
  }

  // A warning on a header is about a name in a legacy code page.
  int checked(int status) const {
    if (status != ARCHIVE_OK && status != ARCHIVE_EOF && status != ARCHIVE_WARN) fail();
    return status;
  }

  [[noreturn]] void fail() const {
    inflater_.require_intact();
    const char* cause = archive_error_string(archive_.get());
    throw InputError("{}: is truncated or damaged ({}); fetch it again", origin_,
                     cause == nullptr ? "unreadable" : cause);
  }

  Utf8Locale locale_;
  std::string origin_;
  Inflater inflater_;
  std::unique_ptr<archive, decltype(&archive_read_free)> archive_{archive_read_new(),
                                                                  archive_read_free};
  Collector collector_;
  std::string block_ = std::string(kBlockBytes, '\0');
  std::uintmax_t most_passed_over_;
  std::uintmax_t passed_over_ = 0;
  la_int64_t header_position_ = 0;  // in the unpacked stream
};

}  // namespace

std::string member_key(const std::filesystem::path& file) {
  const std::filesystem::path name = lower_case(file.filename().string());
  return name.extension() == ".gz" ? name.stem() : name;
}

bool is_clutter(const std::filesystem::path& file) {
  static const std::set<std::string> kNames = {"$recycle.bin",
                                               "@eadir",
                                               "__macosx",
                                               "desktop.ini",
                                               "icon\r",
                                               "lost+found",
                                               "system volume information",
                                               "thumbs.db"};
  const std::string name = lower_case(file.filename().string());
  return name.starts_with('.') || kNames.contains(name);
}

bool is_folder(const std::filesystem::path& path) {
  std::error_code unreadable;
  return is_directory(path, unreadable);
}

std::vector<std::filesystem::path> list_folder(const std::filesystem::path& folder) {
  std::error_code error;
  std::vector<std::filesystem::path> entries;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    if (!is_clutter(entry.path())) entries.push_back(entry.path());
  }
  if (error) throw InputError("{}: cannot read it: {}", folder.string(), error.message());
  std::ranges::sort(entries);
  return entries;
}

Bundle read_bundle(const std::filesystem::path& path, const Wanted& wanted) {
  return is_folder(path) ? read_from_folder(path, wanted) : ArchiveReader(path).read(wanted);
}

}  // namespace metarig::io
