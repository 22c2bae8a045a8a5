#include <archive.h>
#include <archive_entry.h>

#include <array>

#include "io/spectra/workbook.h"
#include "io/text/text.h"
#include "tests/fuzz/fuzzer.h"

// The lines of the input are the parts of an .xlsx file, which this packs with sound checksums.
void metarig::tests::fuzz(std::string_view bytes) {
  constexpr std::array kParts = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels",
                                 "xl/sharedStrings.xml", "xl/styles.xml", "xl/a.xml"};
  std::string zip(2 * bytes.size() + 4096, '\0');
  std::size_t size = 0;
  archive* writer = archive_write_new();
  archive_write_set_format_zip(writer);
  archive_write_set_bytes_in_last_block(writer, 1);
  archive_write_open_memory(writer, zip.data(), zip.size(), &size);
  for (const char* name : kParts) {
    const std::string_view part = io::take_line(bytes);
    archive_entry* entry = archive_entry_new();
    archive_entry_set_pathname(entry, name);
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_write_header(writer, entry);
    archive_write_data(writer, part.data(), part.size());
    archive_entry_free(entry);
  }
  archive_write_free(writer);
  zip.resize(size);
  for (const io::Worksheet& sheet : io::parse_xlsx(zip, "input")) {
    expect(sheet.to_text().find('"') == std::string::npos);
  }
}
