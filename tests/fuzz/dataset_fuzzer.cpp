#include "io/data/dataset_formats.h"
#include "tests/fuzz/fuzzer.h"

// The first byte is the length of an IDX label file, and the images follow that. Without labels,
// the rest is a CIFAR file.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  const std::string labels(bytes.substr(1, static_cast<std::uint8_t>(bytes[0])));
  const std::string images(bytes.substr(1 + labels.size()));
  const io::Bundle cifar = {{"train.bin", {"input", images}}};
  const io::Bundle idx = {{"train-idx1-ubyte", {"labels", labels}},
                          {"train-idx3-ubyte", {"images", images}}};
  const io::DatasetOptions options{.height = 5, .width = 7};
  const io::ImageSource source = labels.empty() ? io::cifar_source(cifar, options)
                                                : io::idx_source(idx, options, io::Split::kTrain);
  std::vector<std::uint8_t> image(3 * options.height * options.width);
  for (int i = 0; i < std::ssize(source.labels); ++i) {
    expect(source.labels[i] >= 0 && source.labels[i] < source.class_count);
    source.render(i, image);
  }
}
