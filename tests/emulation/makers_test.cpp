#include <arv.h>

#include <nlohmann/json.hpp>

#include "drivers/genicam/device.h"
#include "emulation/genicam/description_file.h"
#include "io/text/text.h"
#include "tests/emulation/gige_fixture.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;
using drivers::SettingRefused;

struct MakersCamera {
  const char* family;
  const char* file;  // in the reference data; else the emulator's own
  double ceiling_s;
  drivers::FeatureValues left_behind;
};

std::vector<MakersCamera> makers_cameras(bool their_files) {
  const drivers::FeatureValues basler{{"DigitalShift", "2"},    {"TriggerDelayAbs", "900000"},
                                      {"CenterX", "true"},      {"ReverseX", "true"},
                                      {"BinningVertical", "2"}, {"AcquisitionStart", "execute"}};
  drivers::FeatureValues basler_waiting = basler;
  basler_waiting.insert(basler_waiting.end(),
                        {{"TriggerSelector", "AcquisitionStart"}, {"TriggerMode", "On"}});
  const drivers::FeatureValues point_grey{{"VideoMode", "Mode1"},
                                          {"TriggerDelayEnabled", "true"},
                                          {"TriggerDelay", "900000"},
                                          {"TriggerMode", "On"}};
  const drivers::FeatureValues manta{
      {"DecimationVertical", "2"}, {"StreamHoldEnable", "On"}, {"TriggerDelayAbs", "900000"}};
  const drivers::FeatureValues imaging_source{{"TriggerDelay", "900000"}};
  if (!their_files) {
    return {{"basler-gige", nullptr, 1, basler},
            {"basler-scout", nullptr, 10, basler},
            {"point-grey", nullptr, 32, point_grey},
            {"allied-vision", nullptr, 60, manta},
            {"imaging-source", nullptr, 30, imaging_source}};
  }
  return {{"basler-gige", "Basler_acA1600_20gm.xml", 1, basler_waiting},
          {"basler-gige", "Basler-scA1300-32gm.xml", 10, basler_waiting},
          {"point-grey", "FLIR_BFLY_PGE_13H2M.xml", 32, point_grey},
          {"point-grey", "PGR_Flea3_GE_28S4C.xml", 32, point_grey},
          {"allied-vision", "AVT_Manta_1_44.xml", 60, manta},
          {"allied-vision", "AVT_Manta_G146B.xml", 60, manta},
          {"imaging-source", "TIS_dmk_33GX174.xml", 50, imaging_source}};
}

struct MakersFixture : GigeFixture {
  // False without the reference data.
  bool choose(const char* family, const char* file) {
    std::string xml;
    if (file != nullptr) {
      const auto path = tests::shared_data(std::string("genicam/") + file);
      if (!path) return false;
      xml = read_description_file(*path);
    }
    camera.reset();
    device.reset();
    model = make_camera_model(family, kSmallSensor, xml);
    return true;
  }

  void check_each(bool their_files) {
    for (const auto& [family, file, ceiling_s, left_behind] : makers_cameras(their_files)) {
      const std::string name = file == nullptr ? family : file;
      CAPTURE(name);
      if (!choose(family, file)) return;
      model.left_behind = left_behind;
      options.gain_db = 2;
      options.gain_raw_step_db = model.gain_step_db;
      options.features = {{"GevSCPD", "1000"}};
      if (name.starts_with("TIS")) options.features.clear();
      CHECK(open().info().max_exposure.count() == doctest::Approx(ceiling_s).epsilon(1e-3));
      for (const io::Seconds exposure : {200ms, 7ms}) {
        CHECK(camera->set_exposure(exposure) / exposure == doctest::Approx(1).epsilon(1e-3));
        CHECK(whole_frame(*camera) ==
              shifted(test_card(exposure, 2), device->text("PixelFormat") == "Mono16" ? 4 : 0));
      }
      const bool delayed =
          device->value("TriggerDelayAbs") > 0 ||
          (device->value("TriggerDelay") > 0 && device->value("TriggerDelayEnabled") != 0);
      CHECK_FALSE(delayed);
    }
  }
};

TEST_SUITE_BEGIN("gige");

TEST_CASE_FIXTURE(MakersFixture, "each family opens from what another program left") {
  check_each(false);
}
TEST_CASE_FIXTURE(MakersFixture, "so does each maker's own description file") { check_each(true); }

TEST_CASE_FIXTURE(MakersFixture, "the emulator honours a file's locks, availability and ranges") {
  for (const char* file : {static_cast<const char*>(nullptr), "FLIR_BFLY_PGE_13H2M.xml"}) {
    if (!choose("point-grey", file)) return;
    device.emplace(model, test_card_scene(), link);
    const drivers::GenicamDevice host = drivers::open_genicam_device(options);
    // Straight through Aravis, which checks nothing.
    const auto refusal = [&](const char* name, const char* value) {
      GError* error = nullptr;
      arv_gc_feature_node_set_value_from_string(
          ARV_GC_FEATURE_NODE(arv_device_get_feature(host.handle.get(), name)), value, &error);
      const int code = error == nullptr ? 0 : error->code;
      g_clear_error(&error);
      return code;
    };
    CHECK(refusal("Sharpness", "0") == ARV_DEVICE_ERROR_PROTOCOL_ERROR_WRITE_PROTECT);
    CHECK(refusal("BinningHorizontal", "2") == ARV_DEVICE_ERROR_PROTOCOL_ERROR_WRITE_PROTECT);
    CHECK(refusal("ExposureTime", "700") == ARV_DEVICE_ERROR_PROTOCOL_ERROR_WRITE_PROTECT);
    CHECK(refusal("ExposureAuto", "Off") == 0);
    CHECK(refusal("ExposureTime", "700") == 0);
    CHECK(refusal("ExposureTime", "500000") == ARV_DEVICE_ERROR_PROTOCOL_ERROR_INVALID_PARAMETER);
    CHECK(refusal("Width", "33") == ARV_DEVICE_ERROR_PROTOCOL_ERROR_INVALID_PARAMETER);
    CHECK(refusal("TriggerMode", "On") == 0);
    CHECK(refusal("AcquisitionFrameRateEnabled", "false") ==
          ARV_DEVICE_ERROR_PROTOCOL_ERROR_WRITE_PROTECT);
  }
}

TEST_CASE_FIXTURE(MakersFixture, "Point Grey bins both ways from one feature") {
  options.binning = 2;
  for (const char* file : {static_cast<const char*>(nullptr), "PGR_Flea3_GE_28S4C.xml"}) {
    if (!choose("point-grey", file)) return;
    CHECK(whole_frame(open()).shape() == io::Shape{60, 80});
    CHECK(device->value("BinningHorizontal") == 2);
  }
}

TEST_CASE_FIXTURE(MakersFixture, "Basler's 0 dB is one count with and without binning") {
  options.binning = 2;
  CHECK(open().info().gain_db == 0);
  CHECK(device->value("GainRaw") == 230);
  options.gain_raw_step_db = kGainRawStepDb;
  options.gain_db = -0.359;
  CHECK(open().info().gain_db == doctest::Approx(-0.359));
  CHECK(device->value("GainRaw") == 220);
}

TEST_CASE_FIXTURE(MakersFixture, "a scout keeps its 82 ms if its time base is left alone") {
  choose("basler-scout", nullptr);
  options.leave_alone = {"ExposureTimeBaseAbs"};
  CHECK(io::to_ms(open().info().max_exposure) == doctest::Approx(81.9));
  CHECK_FAILS_WITH(camera->set_exposure(100ms), io::InputError, "to 81.9 ms");
}

TEST_CASE_FIXTURE(MakersFixture, "a refusal is not retried, and has a way round that works") {
  model.left_behind = {{"DigitalShift", "1"}};
  model.find("DigitalShift")->locked_by = "CenterY";
  model.left_behind.emplace_back("CenterY", "true");
  options.leave_alone = {"CenterY", "OffsetY"};
  options.reconnect_timeout = 600s;
  CHECK_FAILS_WITH(open(), SettingRefused, "refused DigitalShift = 0 (it is locked)");
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{.camera = options});
  CHECK(find_problem(diagnosis, "camera") == nullptr);
  REQUIRE(find_problem(diagnosis, "camera_settings") != nullptr);
  CHECK(find_problem(diagnosis, "camera_settings")
            ->cause.ends_with("camera.leave_alone = [\"DigitalShift\"]"));

  options.leave_alone.emplace_back("DigitalShift");
  open();
  CHECK(device->value("DigitalShift") == 1);
  options.leave_alone = {"CenterY"};
  options.features_before = {{"AcquisitionStop", "execute"}, {"CenterY", "false"}};
  open().set_exposure(2ms);
  CHECK(whole_frame(*camera) == test_card(2ms));
}

TEST_CASE_FIXTURE(MakersFixture,
                  "the doctor's report holds a camera as it was, and can be served") {
  model.left_behind = {{"DigitalShift", "3"}};
  device.emplace(model, test_card_scene(), link);
  const io::Json cameras = rigs::describe_cameras(std::nullopt);
  const io::Json& features = cameras.at(0).at("features");
  CHECK(features["DigitalShift"]["value"] == "3");
  CHECK(features["ExposureTimeAbs"]["access"] == "locked");
  CHECK(features["ExposureTimeAbs"]["max"] == 1e6);

  const tests::Scratch folder;
  io::write_json(folder / "report.json", {{"format_version", 1}, {"cameras", cameras}});
  device.reset();
  model =
      make_camera_model("basler-gige", kSmallSensor, read_description_file(folder / "report.json"));
  open().set_exposure(2ms);
  CHECK(whole_frame(*camera) == test_card(2ms));
}

TEST_CASE_FIXTURE(MakersFixture, "a file that describes no camera is refused by name") {
  const tests::Scratch folder;
  const auto serve = [&](const std::string& content) {
    model = make_camera_model("basler-gige", kSmallSensor,
                              read_description_file(folder.write("c.xml", content)));
    model.xml_origin = "c.xml";
    device.emplace(model, test_card_scene(), link);
  };
  const auto description = [](const std::string& nodes) {
    return "Name (10.0.0.2)\n<RegisterDescription><Category "
           "Name='Root'><pFeature>Width</pFeature></Category>" +
           nodes + "</RegisterDescription>";
  };
  CHECK_FAILS_WITH(serve("<RegisterDescription><Integer"), io::InputError, "c.xml: holds no whole");
  CHECK_FAILS_WITH(serve(description("")), io::InputError, "gives the camera no Width");
  CHECK_FAILS_WITH(serve(description("<Integer Name='Width'><pValue>Width</pValue></Integer>")),
                   io::InputError, "Width depends on itself");
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
