#include <clocale>
#include <cstdlib>
#include <locale>
#include <nlohmann/json.hpp>

#include "io/arrays/npy.h"
#include "io/config/config.h"
#include "io/error.h"
#include "io/report/plot.h"
#include "io/spectra/spectrum.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

// Sets the C and C++ locales as a host program might, until destruction. Turkish has a decimal
// comma, points between thousands and a small I without a dot, and in its 8-bit code the bytes of
// UTF-8 count as letters.
class TurkishLocale {
 public:
  TurkishLocale() {
    const std::string make =
        fmt::format("localedef -i tr_TR -f ISO-8859-9 '{}'", (folder_ / "tr_TR").string());
    REQUIRE(std::system(make.c_str()) == 0);
    setenv("LOCPATH", folder_.path().c_str(), 1);
    std::locale::global(std::locale("tr_TR"));
    unsetenv("LOCPATH");
  }
  ~TurkishLocale() { std::locale::global(std::locale::classic()); }
  TurkishLocale(const TurkishLocale&) = delete;
  TurkishLocale& operator=(const TurkishLocale&) = delete;

 private:
  tests::Scratch folder_;
};

std::vector<std::string> all_read_and_written(const tests::Scratch& scratch) {
  Config config = Config::parse("a = 1234.5\nb = [1e-3, 10000]\nc = 2020-01-02T03:04:05.5", "f");
  config.set("d=2500.25");
  write_json(scratch / "a.json", config.to_json());
  const Spectrum spectrum =
      parse_spectrum("INDEX;WAVELENGTH IN MICRONS;Größe\n1;0,4;1.234,5\n2;1,5;2,25\n", "f");
  write_npy(scratch / "a.npy", Array<float>({1200}, 0.5F));
  const Plot plot{.series = {{.x = spectrum.wavelength_nm, .y = spectrum.values[0]}}};
  return {read_text(scratch / "a.json"),
          to_text(read_json(scratch / "a.json")),
          to_text({spectrum.wavelength_nm, spectrum.values, spectrum.names}),
          read_file(scratch / "a.npy", kMaxNpyBytes),
          to_text(read_npy(scratch / "a.npy").shape()),
          to_svg(plot),
          lower_case("TRAIN/Ä.JFIF")};
}

TEST_CASE("files are read and written alike whatever locale the host program has set") {
  const tests::Scratch scratch;
  const std::vector<std::string> expected = all_read_and_written(scratch);
  const TurkishLocale locale;
  REQUIRE(std::string(std::localeconv()->decimal_point) == ",");
  const std::vector<std::string> found = all_read_and_written(scratch);
  for (std::size_t i = 0; i < expected.size(); ++i) CHECK(found[i] == expected[i]);
}

}  // namespace
}  // namespace metarig::io
