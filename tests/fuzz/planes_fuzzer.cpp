#include "io/arrays/array_formats.h"
#include "io/arrays/plane_file.h"
#include "tests/fuzz/input_folder.h"

// A phase in any format: text, an image of several pages, or an array.
void metarig::tests::fuzz(std::string_view bytes) {
  // These are their libraries' to parse.
  if (bytes.starts_with("MATLAB") || io::is_hdf5(bytes)) return;
  const InputFolder folder;
  const io::StoredPlanes planes =
      io::read_planes(folder.write("input", bytes), {"phase", 1, 64, true});
  expect(planes.values.rank() == 3 &&
         (planes.values.extent(0) == 1 || planes.values.extent(0) == 3));
  expect(planes.imaginary.empty() || planes.imaginary.shape() == planes.values.shape());
}
