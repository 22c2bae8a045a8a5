#include "pipeline/design_checkpoint.h"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/hdf5.h"
#include "io/storage/provenance.h"

namespace metarig::pipeline {
namespace {

constexpr io::Format kDesignCheckpointFormat{"design checkpoint", 1};

std::optional<optics::DesignCheckpoint> read_design_checkpoint(const std::filesystem::path& file,
                                                               const std::string& identity) {
  if (!exists(file)) return std::nullopt;
  try {
    const io::Hdf5Reader reader(file, kDesignCheckpointFormat);
    if (reader.text("identity") != identity) return std::nullopt;
    constexpr int kAny = io::Hdf5Reader::kAny;
    const int evaluations = static_cast<int>(std::clamp(reader.number("evaluations"), 0.0, 1e9));
    optics::DesignCheckpoint checkpoint{
        reader.read<float>("phase", {optics::kColours, kAny, kAny}),
        {.initial_loss = reader.number("initial_loss"), .evaluations = evaluations}};
    spdlog::info("resuming the design after {} iterations", evaluations);
    return checkpoint;
  } catch (const io::InputError& error) {
    spdlog::warn("{}; designing from the start", error.what());
    return std::nullopt;
  }
}

}  // namespace

optics::DesignCheckpoints design_checkpoints(const std::filesystem::path& file,
                                             const std::string& identity) {
  return {.resume = read_design_checkpoint(file, identity),
          .save = [=](const optics::DesignCheckpoint& checkpoint) {
            io::Hdf5Writer writer(file, kDesignCheckpointFormat, io::provenance({}, 0, {}));
            writer.attribute("identity", identity);
            writer.attribute("initial_loss", checkpoint.search.initial_loss);
            writer.attribute("evaluations", checkpoint.search.evaluations);
            writer.write("phase", checkpoint.phase, "rad");
            writer.commit();
          }};
}

}  // namespace metarig::pipeline
