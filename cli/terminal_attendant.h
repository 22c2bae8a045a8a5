#pragma once

#include "pipeline/context.h"

namespace metarig::cli {

// As pipeline::open_rig(), but a manual axis then asks on standard error, and is answered on
// standard input.
std::shared_ptr<rigs::Rig> open_attended_rig(const pipeline::RigSetup& setup,
                                             const optics::Mask* mask);

}  // namespace metarig::cli
