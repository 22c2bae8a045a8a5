#include <nlohmann/json.hpp>

#include "calibration/calibration.h"
#include "io/error.h"
#include "io/storage/hdf5.h"
#include "tests/support/support.h"

namespace metarig::calibration {

TEST_CASE("a stored calibration's whole numbers must be in range") {
  const tests::Scratch folder;
  const auto read_with = [&](const io::Json& change, double frames) {
    io::Json setup = {{"backend", "simulated"}, {"display.width_px", 8},
                      {"display.height_px", 8}, {"display.refresh_hz", 60},
                      {"camera.model", ""},     {"camera.serial", ""},
                      {"camera.binning", 1},    {"camera.gain_db", 0},
                      {"camera.bit_depth", 12}, {"camera.region_px", {0, 0, 4, 2}}};
    setup.update(change);
    io::Hdf5Writer writer(folder / "a.h5", {"calibration", 1}, io::Json::object());
    writer.attribute("mask_id", "a");
    writer.attribute("setup", setup);
    writer.attribute("findings", io::Json::array());
    writer.attribute("settle_s", 0);
    writer.attribute("frames", frames);
    writer.commit();
    return read_calibration(folder / "a.h5");
  };
  CHECK_FAILS_WITH(read_with(io::Json::object(), 4e20), io::InputError, "frames is out of range");
  CHECK_FAILS_WITH(read_with({{"display.width_px", 1e20}}, 1), io::InputError,
                   "display.width_px is out of range");
  // A size of -1 would let the dark frame and the flat field each have any shape.
  CHECK_FAILS_WITH(read_with({{"camera.region_px", {0, 0, -1, -1}}}, 1), io::InputError,
                   "camera.region_px is out of range");
}

}  // namespace metarig::calibration
