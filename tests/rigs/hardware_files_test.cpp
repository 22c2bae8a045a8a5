#include <unistd.h>

#include "io/error.h"
#include "rigs/backend.h"
#include "rigs/hardware/single_devices.h"
#include "rigs/ownership.h"
#include "tests/support/support.h"

namespace metarig::rigs {
namespace {

Backend backend_of(const io::Config& rig) {
  Backend backend = read_backend(rig, optics::read_bench(rig));
  optics::read_layout_options(rig.table("layout"));
  rig.reject_unknown_keys();
  return backend;
}

TEST_CASE("each camera's rig file reads cleanly with each panel") {
  const tests::Scratch folder;
  for (const auto& panel :
       std::filesystem::directory_iterator(tests::project_file("configs/panels"))) {
    for (const char* camera :
         {"basler-aca1600-20gm", "basler-aca1600-20um", "allied-vision-manta-g201",
          "imaging-source-dmk23g274", "imaging-source-dmk23u274", "point-grey-20s4m-gige",
          "point-grey-20s4m-usb3"}) {
      const std::string toml =
          fmt::format("include = ['{}/{}.toml', '{}']",
                      tests::project_file("configs/rigs").string(), camera, panel.path().string());
      const Backend backend = backend_of(io::Config::load(folder.write("rig.toml", toml)));
      CHECK_FALSE(backend.simulated);
      CHECK(backend.devices.size() == 2);
    }
  }
}

TEST_CASE("one display or serial port named in two ways takes one lock") {
  const tests::Scratch folder;
  std::filesystem::create_symlink(folder.write("ttyUSB0", ""), folder / "by-id");
  const auto own = [&](const std::string& server, const std::string& port) {
    Backend backend;
    add_hardware_display(
        io::Config::parse(fmt::format("[display]\nx11_display = '{}'\nboard.port = '{}'", server,
                                      (folder / port).string()),
                          "rig.toml"),
        {}, backend);
    return take_ownership(backend, "rig.toml", Owner::kCommand);
  };
  const std::string server = fmt::format(":{}", getpid());
  const Ownership first = own("unix" + server, "by-id");
  CHECK_FAILS_WITH(own(server + ".0", "other"), io::Error,
                   ("display " + server + " is held").c_str());
  CHECK_FAILS_WITH(own(server + "0", "ttyUSB0"), io::Error, "ttyUSB0 is held");
}

TEST_CASE("only an emulated hardware rig may hold a simulation, and it is labelled simulated") {
  CHECK(backend_of(io::Config::load(tests::project_file("configs/rigs/emulated.toml"))).simulated);
  io::Config real = io::Config::load(tests::project_file("configs/rigs/basler-aca1600-20um.toml"));
  real.set("simulation.seed=1");
  CHECK_FAILS_WITH(backend_of(real), io::InputError, "no meaning for hardware");
}

}  // namespace
}  // namespace metarig::rigs
