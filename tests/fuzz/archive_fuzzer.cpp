#include "io/storage/bundle.h"
#include "tests/fuzz/input_folder.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const InputFolder folder;
  const auto wanted = [](const std::string& key) { return key.ends_with(".bin"); };
  for (const auto& [key, member] : io::read_bundle(folder.write("input", bytes), wanted)) {
    expect(wanted(key) && key.find('/') == std::string::npos);
    expect(member.bytes.size() <= io::kMaxBundleBytes);
  }
}
