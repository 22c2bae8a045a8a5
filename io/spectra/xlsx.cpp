#include <algorithm>
#include <set>

#include "io/error.h"
#include "io/spectra/workbook.h"
#include "io/spectra/xml_events.h"
#include "io/storage/zip.h"
#include "io/text/ascii.h"
#include "io/text/number_text.h"

namespace metarig::io {
namespace {

using XmlAttributes = XmlListener::Attributes;

class XlsxReader {
 public:
  XlsxReader(std::string_view bytes, const std::string& origin)
      : origin_(origin), parts_(unzip(bytes, origin, kMaxUnpackedBytes)) {}

  std::vector<Worksheet> read() {
    if (!parts_.contains("xl/workbook.xml")) {
      throw InputError("{}: is a zip archive, but no .xlsx workbook; save its table as CSV",
                       origin_);
    }
    read_shared_texts();
    read_styles();
    std::map<std::string, std::string> part_of_id;
    scan("xl/_rels/workbook.xml.rels", {[&](std::string_view, XmlAttributes& attributes) {
           const std::string target(attributes["Target"]);
           part_of_id[std::string(attributes["Id"])] =
               target.starts_with('/') ? target.substr(1) : "xl/" + target;
         }});
    std::vector<Worksheet> sheets;
    scan("xl/workbook.xml", {[&](std::string_view name, XmlAttributes& attributes) {
           if (name != "sheet") return;
           sheets.push_back(read_sheet(part_of_id[std::string(attributes["id"])]));
           sheets.back().name = attributes["name"];
         }});
    return sheets;
  }

 private:
  static constexpr std::uintmax_t kMaxUnpackedBytes = 128 << 20;

  // Each part can be scanned once.
  void scan(const std::string& name, const XmlListener& listener) {
    if (const auto part = parts_.extract(name)) scan_xml(part.mapped(), listener, origin_);
  }

  void read_shared_texts() {
    std::string text;
    std::size_t before_run = 0;
    scan("xl/sharedStrings.xml", {.closed = [&](std::string_view name, const std::string& content) {
           if (name == "t") {
             before_run = text.size();
             text += content;
           }
           if (name == "rPh") text.resize(std::min(before_run, text.size()));  // a pronunciation
           if (name == "si") shared_texts_.push_back(std::exchange(text, {}));
         }});
  }

  void read_styles() {
    std::set<std::string> percent_formats = {"9", "10"};
    bool of_cells = false;
    scan("xl/styles.xml",
         {[&](std::string_view name, XmlAttributes& attributes) {
            const std::string format(attributes["numFmtId"]);
            const std::string_view code = attributes["formatCode"];
            if (code.ends_with("0%")) percent_formats.insert(format);
            of_cells |= name == "cellXfs";
            if (of_cells && name == "xf") {
              percent_styles_.push_back(percent_formats.contains(format));
            }
          },
          [&](std::string_view name, const std::string&) { of_cells &= name != "cellXfs"; }});
  }

  Worksheet read_sheet(const std::string& part) {
    constexpr int kMostRows = 1 << 20;
    constexpr int kMostColumns = 1 << 14;
    Worksheet sheet;
    int row = -1;
    int column = -1;
    std::string type;
    std::size_t style = 0;
    const auto opened = [&](std::string_view name, XmlAttributes& attributes) {
      if (name == "row") {
        row = number_from<int>(attributes["r"]).value_or(row + 2);
        require(row >= 1 && row <= kMostRows);
        --row;
        column = -1;
      }
      if (name != "c") return;
      int stated = 0;  // the "AB" of "AB12", counted from 1
      for (const char letter : attributes["r"].substr(0, 3)) {
        if (is_ascii_letter(letter)) stated = 26 * stated + ascii_lower(letter) - 'a' + 1;
      }
      column = stated > 0 ? stated - 1 : column + 1;
      require(row >= 0 && column < kMostColumns);
      type = attributes["t"];
      style = number_from<std::size_t>(attributes["s"]).value_or(0);
    };
    const auto closed = [&](std::string_view name, const std::string& content) {
      if ((name != "v" && name != "t") || column < 0 || content.empty()) return;
      const std::string text = shown(content, type, style);
      text_bytes_ += text.size();  // a shared text is copied into every cell that names it
      require(++cell_count_ <= kMaxWorkbookCells && text_bytes_ <= kMaxUnpackedBytes);
      sheet.cells[row][column] += text;
    };
    scan(part, {opened, closed});
    return sheet;
  }

  std::string shown(const std::string& stored, const std::string& type, std::size_t style) const {
    if (type == "s") {
      const auto index = number_from<std::size_t>(stored);
      require(index && *index < shared_texts_.size());
      return shared_texts_[index.value_or(0)];
    }
    const auto number = number_from<double>(stored);
    const bool as_percent = number && style < percent_styles_.size() && percent_styles_[style];
    return as_percent ? fmt::format("{:.15g}%", 100 * *number) : stored;
  }

  void require(bool sound) const {
    if (!sound) throw InputError("{}: is damaged or too large; save its table as CSV", origin_);
  }

  const std::string& origin_;
  std::map<std::string, std::string> parts_;
  std::vector<std::string> shared_texts_;
  std::vector<bool> percent_styles_;
  std::size_t cell_count_ = 0;
  std::size_t text_bytes_ = 0;
};

}  // namespace

std::vector<Worksheet> parse_xlsx(std::string_view bytes, const std::string& origin) {
  return XlsxReader(bytes, origin).read();
}

}  // namespace metarig::io
