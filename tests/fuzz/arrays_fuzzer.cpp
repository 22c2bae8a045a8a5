#include "io/arrays/kernel_file.h"
#include "io/data/dataset.h"
#include "tests/fuzz/input_folder.h"

// A file of arrays, as kernels if it has an even length, and otherwise as a data set.
void metarig::tests::fuzz(std::string_view bytes) {
  // Its HDF5 and its variables are libmatio's to parse.
  if (bytes.starts_with("MATLAB")) return;
  const InputFolder folder;
  const std::filesystem::path file = folder.write("input.npz", bytes);
  if (bytes.size() % 2 == 0) {
    const io::Array<float> kernels = io::read_kernel_file(file).values;
    expect(kernels.rank() == 4 && (kernels.extent(1) == 1 || kernels.extent(1) == 3));
  } else {
    const io::Dataset set = io::load_dataset({file, 5, 7}, io::Split::kTrain);
    for (const int label : set.labels) expect(label >= 0 && label < set.class_count);
  }
}
