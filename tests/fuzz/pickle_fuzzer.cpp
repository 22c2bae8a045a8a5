#include "io/arrays/array_formats.h"
#include "io/data/dataset_formats.h"
#include "tests/fuzz/fuzzer.h"

// The first byte chooses: a PyTorch file of the old kind, the index of a new one, or CIFAR.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  const std::string pickle(bytes.substr(1));
  std::vector<io::StoredArray> arrays;
  if (bytes[0] == 0) {
    arrays = io::legacy_torch_arrays({pickle, nullptr}, "input");
  } else if (bytes[0] == 1) {
    const std::map<std::string, std::string> files{{"a/data.pkl", pickle},
                                                   {"a/data/0", std::string(64, '\0')}};
    arrays = io::torch_arrays(std::make_shared<io::SharedZip::element_type>(files), "input");
  } else {
    const io::Bundle members = {{"test_batch", {"input", pickle}}};
    const io::DatasetOptions options{.height = 5, .width = 7};
    std::vector<std::uint8_t> image(3 * options.height * options.width);
    const io::ImageSource source = io::cifar_source(members, options);
    source.render(static_cast<int>(source.labels.size()) - 1, image);
  }
  for (const io::StoredArray& array : arrays) {
    if (array.size() < 4096) array.values();
  }
}
