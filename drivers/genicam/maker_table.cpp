#include "drivers/genicam/maker_table.h"

namespace metarig::drivers {
namespace {

// The names are those of the makers' description files.
std::vector<NeutralSetting> neutral_settings() {
  using enum NeutralSetting::Rule;
  const std::vector<std::string> off = NeutralSetting().values;
  return {
      // Modes, which lock or hide other features.
      {"SequencerMode"},
      {"SequenceEnable"},
      {"VideoMode", {"Mode0"}, kOnlyBeforeFormat},
      {"AcquisitionMode", {"Continuous"}},
      {"ExposureMode", {"Timed"}},
      {"ExposureTimeMode", {"Standard"}, kUnlessLocked},
      {"pgrHDRModeEnabled"},
      {"PGR_HDRModeEnabled"},
      {"IMX174HardwareWDREnable"},

      // Automatic control.
      {"ExposureAuto", off, kUnlessLocked},
      {"GainAuto", off, kUnlessLocked},
      {"BlackLevelAuto", off, kUnlessLocked},
      {"SharpnessAuto", off, kUnlessLocked},
      {"SharpeningAuto", off, kUnlessLocked},
      {"pgrExposureCompensationAuto", off, kUnlessLocked},
      {"AcquisitionFrameRateAuto", off, kUnlessLocked},

      // Timing. A frame rate also caps the exposure.
      {"AcquisitionFrameRateEnable", off, kUnlessLocked},
      {"AcquisitionFrameRateEnabled", off, kUnlessLocked},
      {"ExposureTimeBaseAbsEnable", {"true"}, kUnlessLocked},
      {"TriggerDelayEnabled"},
      {"TriggerDelay", {"lowest"}, kRequired, {"TriggerDelayEnabled"}},
      {"TriggerDelayAbs", {"lowest"}},
      {"StreamHoldEnable"},
      {"EnableBurstAcquisition", off, kUnlessLocked},
      {"AveragingNumberOfFrames", {"1"}},

      // Geometry.
      {"OffsetAutoCenter"},
      {"OffsetAuto"},
      {"CenterX"},
      {"CenterY"},
      {"ReverseX"},
      {"ReverseY"},
      {"DecimationVertical", {"1"}},
      {"DecimationHorizontal", {"1"}},
      {"ScalingHorizontalAbs", {"1.0"}, kUnlessLocked},
      {"ScalingVerticalAbs", {"1.0"}, kUnlessLocked},
      {"MultiRoiEnable"},
      {"BinningControl", {"Additive"}, kUnlessLocked},
      {"BinningHorizontalMode", {"Sum"}, kUnlessLocked},
      {"BinningVerticalMode", {"Sum"}, kUnlessLocked},
      {"BinningModeHorizontal", {"Summing"}, kUnlessLocked},
      {"BinningModeVertical", {"Summing"}, kUnlessLocked},

      // Pixel values.
      {"GammaEnable"},
      {"GammaEnabled"},
      {.feature = "Gamma", .values = {"100", "1.0"}, .maker = "imagingsource"},
      {"Gamma", {"1.0"}, kRequired, {"GammaEnable", "GammaEnabled"}},
      {.feature = "LUTEnable", .selector = "LUTSelector"},
      {"DigitalShift", {"0"}},
      {"BslBrightness", {"0"}, kUnlessLocked},
      {"BslContrast", {"0"}, kUnlessLocked},
      {"ContrastMode", {"ContrastMode_Off"}, kUnlessLocked},
      {"NirMode"},
      {"TestPattern"},
      {"TestImageSelector"},
      {"TestPicture", {"0"}},

      // Filters.
      {"SharpnessEnable"},
      {"SharpnessEnabled"},
      {"SharpeningEnable"},
      // Point Grey's scale blurs below 1000, and is neutral at its factory value.
      {"Sharpness", {"1024"}, kUnlessLocked, {"SharpnessEnabled"}, "", "pointgrey"},
      {"Sharpness", {"1024"}, kUnlessLocked, {"SharpnessEnabled"}, "", "flir"},
      {"Sharpness", {"0"}, kRequired, {"SharpnessEnable", "SharpnessEnabled"}},
      {"EdgeFilter"},
      {"PgiMode"},
      {"Denoise", {"0"}},
      {"DenoisingEnable"},
      {"MedianFilter"},
      {"IspEnable", off, kUnlessLocked},
      {"pgrDefectPixelCorrectionEnable", off, kUnlessLocked},
      {"DefectCorrectStaticEnable"},
      {"BslStaticDefectPixelCorrectionMode"},
      {"DefectMaskEnable"},
      {"DefectMaskColumnEnable"},
      {"DefectMaskPixelEnable"},
      {"FfcEnable"},
      {"VignettingCorrectionMode"},

      // What is sent.
      {"ChunkModeActive"},
      {"ImageCompressionMode"},
      {"pgrPixelBigEndian", off, kUnlessLocked},
  };
}

}  // namespace

const MakerTable& maker_table() {
  static const MakerTable table{
      .trigger_dialect = {{"TriggerControlImplementation", {"Standard"}}},
      .neutral = neutral_settings(),
      // The second is early Point Grey's, and the third early Basler's.
      .frame_triggers = {"FrameStart", "ExposureStart", "AcquisitionStart"},
      // Point Grey locks the second, and sets both from the first.
      .binning = {"BinningVertical", "BinningHorizontal"},
      .exposure_us = {"ExposureTime", "ExposureTimeAbs"},
      .time_base_us = "ExposureTimeBaseAbs",
      .exposure_in_time_bases = "ExposureTimeRaw",
      .gain_db = {"Gain", "GainAbs"},
      .gain_in_counts = "GainRaw",
      .gain_steps = {{"basleraca160020g", 0.0359}, {"alliedvision", 1}, {"prosilica", 1}},
      .serial_number = {"DeviceSerialNumber", "DeviceID"}};
  return table;
}

}  // namespace metarig::drivers
