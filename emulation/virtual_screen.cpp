#include "emulation/virtual_screen.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstring>
#include <filesystem>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/text.h"

namespace metarig::emulation {
namespace {

constexpr std::uint32_t kColourBits = 0xFFFFFF;

// The child ends with the thread that started it, however that ends.
pid_t spawn_bound(std::vector<std::string> words, int kept_descriptor, int log_descriptor) {
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  const pid_t child = fork();
  if (child != 0) return child;
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  fcntl(kept_descriptor, F_SETFD, 0);
  dup2(log_descriptor, STDOUT_FILENO);
  dup2(log_descriptor, STDERR_FILENO);
  execvp(arguments[0], arguments.data());
  _exit(127);
}

bool line_arrives(const io::Descriptor& pipe) {
  constexpr int kPatienceMs = 60'000;
  pollfd readable{.fd = pipe.get(), .events = POLLIN};
  char letter = 0;
  while (letter != '\n') {
    if (poll(&readable, 1, kPatienceMs) <= 0 || read(pipe.get(), &letter, 1) != 1) return false;
  }
  return true;
}

bool any_lit(std::span<const std::uint32_t> pixels) {
  std::uint32_t all = 0;
  for (const std::uint32_t pixel : pixels) all |= pixel;
  return (all & kColourBits) != 0;
}

}  // namespace

VirtualScreen::Server::~Server() {
  if (id > 0) {
    kill(id, SIGKILL);  // it has nothing to save, and may be stopped
    waitpid(id, nullptr, 0);
  }
  std::error_code ignored;
  if (!folder.empty()) std::filesystem::remove_all(folder, ignored);
}

VirtualScreen::VirtualScreen(const std::string& name, int width_px, int height_px)
    : width_(width_px), height_(height_px) {
  if (name.size() < 2 || name[0] != ':' ||
      name.find_first_not_of("0123456789", 1) != std::string::npos) {
    throw io::InputError(
        "an emulated screen needs a display.x11_display such as \":97\", not \"{}\"", name);
  }
  start_server(name);
  map_framebuffer();
}

void VirtualScreen::start_server(const std::string& name) {
  std::string folder = std::filesystem::temp_directory_path() / "metarig-screen-XXXXXX";
  std::array<int, 2> ends{};
  if (mkdtemp(folder.data()) == nullptr || pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw io::Error("cannot prepare {}: {}", folder, std::strerror(errno));
  }
  server_.folder = folder;
  const std::string log_file = folder + "/log";
  const io::Descriptor log(open(log_file.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  const io::Descriptor ready(ends[0]);
  {
    const io::Descriptor announcing(ends[1]);
    // Without its socket file, which all network namespaces share, it has only an abstract one.
    server_.id = spawn_bound({"Xvfb", name, "-displayfd", std::to_string(ends[1]), "-screen", "0",
                              fmt::format("{}x{}x24", width_, height_), "-fbdir", folder,
                              "-nolisten", "unix", "-nolisten", "tcp", "-noreset"},
                             ends[1], log.get());
  }
  if (line_arrives(ready)) return;
  const std::string said = io::read_text(log_file);
  throw io::Error("Xvfb did not start as {}: {}", name,
                  said.empty() ? "is the package xvfb installed?" : io::trim(said));
}

// The file is in the XWD format: a big-endian header, a colour map, then the pixels.
void VirtualScreen::map_framebuffer() {
  const std::string file = server_.folder + "/Xvfb_screen0";
  const std::size_t size = std::filesystem::file_size(file);
  const io::Descriptor descriptor(open(file.c_str(), O_RDONLY | O_CLOEXEC));
  void* start = mmap(nullptr, size, PROT_READ, MAP_SHARED, descriptor.get(), 0);
  if (start == MAP_FAILED) throw io::Error("cannot map {}: {}", file, std::strerror(errno));
  mapping_.reset(start, [size](void* mapped) { munmap(mapped, size); });

  enum Field { kHeaderSize = 0, kBitsPerPixel = 11, kBytesPerLine = 12, kColourCount = 19 };
  constexpr int kBytesPerColour = 12;
  const ByteView bytes(static_cast<const std::uint8_t*>(start), size);
  const auto field = [&](Field which) {
    return load_number(bytes, 4 * which, 4, std::endian::big);
  };
  const std::size_t offset = field(kHeaderSize) + kBytesPerColour * field(kColourCount);
  const std::size_t line_bytes = sizeof *pixels_ * width_;
  if (field(kBitsPerPixel) != 32 || field(kBytesPerLine) != line_bytes ||
      offset + line_bytes * height_ > size) {
    throw io::Error("{} is no {}×{} screen of 32-bit pixels", file, width_, height_);
  }
  pixels_ = reinterpret_cast<const std::uint32_t*>(bytes.data() + offset);
}

drivers::Picture VirtualScreen::picture() const {
  const auto row = [&](int y) { return std::span(pixels_ + y * width_, width_); };
  int top = 0;
  int bottom = height_;
  while (top < bottom && !any_lit(row(top))) ++top;
  while (top < bottom && !any_lit(row(bottom - 1))) --bottom;
  int left = width_;
  int right = 0;
  for (int y = top; y < bottom; ++y) {
    for (int x = 0; x < left; ++x) {
      if (any_lit(row(y).subspan(x, 1))) left = x;
    }
    for (int x = width_; x > right; --x) {
      if (any_lit(row(y).subspan(x - 1, 1))) right = x;
    }
  }
  if (left >= right) return {};

  drivers::Picture picture{top, left, io::Array<std::uint8_t>({bottom - top, right - left, 3})};
  std::uint8_t* out = picture.rgb.data();
  for (int y = top; y < bottom; ++y) {
    for (const std::uint32_t pixel : row(y).subspan(left, right - left)) {
      for (const int shift : {16, 8, 0}) *out++ = pixel >> shift;
    }
  }
  return picture;
}

}  // namespace metarig::emulation
