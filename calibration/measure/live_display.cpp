#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {

void require_live_display(FrameGrabber& grabber, const Reference& reference) {
  const auto reading_of = [&](const drivers::Picture& picture) {
    grabber.show(picture);
    return reference.meter.read(grabber.take().pixels);
  };
  grabber.expose_for(reference.refresh_periods, reference.frames);
  const double blank = reading_of({});
  if (reading_of(reference.picture) - blank < 0.25) throw_display_lost();
}

void throw_display_lost() {
  throw io::NeedsAttention(
      "the camera has stopped seeing what is shown: the display is frozen or blank, or the beam is "
      "blocked. Mend that, then calibrate again");
}

}  // namespace metarig::calibration
