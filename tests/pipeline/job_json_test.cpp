#include "training/jobs.h"

#include "tests/support/support.h"

namespace metarig::training {

struct UnlistedOptions {
  std::filesystem::path file;
  Schedule schedule{.optimiser = "muon"};
  std::vector<double> rates{1, 2};
};

TEST_CASE("an option travels to the helper and into recipes without being listed") {
  CHECK(io::Json(UnlistedOptions{}) == io::Json::object());
  const UnlistedOptions changed{.file = "a", .schedule = {}, .rates = {}};
  const io::Json sent = changed;
  CHECK(sent.at("file") == "a");
  const auto received = sent.get<UnlistedOptions>();
  CHECK(received.file == "a");
  CHECK(received.schedule.optimiser == "sgd");
  CHECK(received.rates.empty());
}

TEST_CASE("options keep the JSON by which releases knew them") {
  CHECK(io::Json(TrainOptions{}) == io::Json::parse(R"({"feature_noise": 0.007, "schedule":
      {"epochs": 20, "batch_size": 128, "learning_rate": 0.2, "weight_decay": 1e-3}})"));
  CHECK(io::Json(TeacherOptions{})["schedule"]["optimiser"] == "muon");
}

}  // namespace metarig::training
