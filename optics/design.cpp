#include "optics/design.h"

namespace metarig::optics {

DesignOptions read_design_options(const io::Config& table) {
  DesignOptions options;
  if (table.choice("method", "physical", {"physical", "sampled"}) == "sampled") {
    options.method = DesignMethod::kSampled;
  }
  options.iterations = table.integer("iterations", options.iterations, {1, 1e6});
  options.seed = table.seed("seed", options.seed);
  return options;
}

}  // namespace metarig::optics
