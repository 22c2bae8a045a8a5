#include "io/config/key_reference.h"

#include <algorithm>
#include <fstream>
#include <optional>
#include <utility>

#include "io/config/key_words.h"
#include "io/error.h"
#include "io/storage/temporary_folder.h"
#include "io/text/spelling.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

struct HeardKey {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
  std::string when;
  KeyDeclaration declared;
};

using HeardKeys = std::map<std::string, std::vector<HeardKey>>;

void write_case_file(const std::filesystem::path& file, const std::string& text) {
  if (!(std::ofstream(file) << text << std::flush)) {
    throw Error("{}: cannot be written", file.string());
  }
}

HeardKeys hear_cases(const KeySource& source) {
  const TemporaryFolder folder("keys");
  for (const auto& [name, text] : source.files) write_case_file(folder / name, text);
  const auto reader_of = [file = folder / "case.toml"](const KeyCase& one) {
    write_case_file(file, one.toml);
    return std::bind_front(one.read, file);
  };

  HeardKeys heard;
  std::map<std::string, const KeyCase*> first_to_ask;
  for (const KeyCase& one : source.cases) {
    const KeyListener listener = KeyListener::of(reader_of(one));
    for (const auto& [key, declared] : listener.declared()) {
      heard[key].push_back({one.when, declared});
    }
    for (const std::string& key : listener.asked()) first_to_ask.emplace(key, &one);
  }
  for (const auto& [key, one] : first_to_ask) {
    const auto explains = [](const HeardKey& reading) { return !reading.declared.help.empty(); };
    if (heard.contains(key) && std::ranges::any_of(heard[key], explains)) continue;
    const KeyListener listener = KeyListener::of_optional(key, reader_of(*one));
    if (!listener.declared().contains(key)) continue;
    heard[key].push_back({one->when, listener.declared().at(key)});
  }
  return heard;
}

// Removes the last sentence of `help` if it starts with `label`, and returns the rest of it.
std::optional<std::string> take_labelled(std::string& help, const std::string& label) {
  const std::size_t start = help.rfind(". " + label);
  if (start == std::string::npos) return std::nullopt;
  std::string words = help.substr(start + 2 + label.size());
  if (words.ends_with('.')) words.pop_back();
  help.erase(start + 1);
  return words;
}

// Of readings that have the same help.
KeyEntry entry_from(const std::string& key, const std::vector<HeardKey>& readings) {
  KeyEntry entry;
  entry.key = key;
  KeyDeclaration& declared = entry.declared = readings.front().declared;
  const auto stated_default = take_labelled(declared.help, "Default: ");
  const auto stated_values = take_labelled(declared.help, "Values: ");

  entry.values = stated_values.value_or(values_in_words(declared));
  if (stated_values) {
    declared.range = {};
    declared.choices.clear();
  }

  std::vector<CaseDefault> defaults;
  for (const HeardKey& reading : readings) {
    defaults.emplace_back(reading.when, reading.declared.fallback);
    if (stated_default || declared.fallback != defaults.back().second) declared.fallback = nullptr;
  }
  if (stated_default) {
    entry.default_text = *stated_default;
    declared.required = *stated_default == "required";
  } else if (declared.required) {
    const std::string& when = readings.front().when;
    entry.default_text = when.empty() ? "required" : "required with " + when;
    declared.required = when.empty();
  } else {
    entry.default_text = defaults_in_words(key, defaults);
  }
  return entry;
}

void add_entries(const std::string& key, const std::vector<HeardKey>& readings,
                 std::vector<KeyEntry>& entries) {
  std::map<std::string, std::vector<HeardKey>> by_help;
  for (const HeardKey& reading : readings) by_help[reading.declared.help].push_back(reading);
  if (by_help.size() > 1 || readings.front().declared.type == KeyType::kTable) by_help.erase("");
  for (const auto& meaning : by_help) entries.push_back(entry_from(key, meaning.second));
}

void hand_down_defaults(std::vector<KeyEntry>& entries) {
  for (const KeyEntry& table : entries) {
    if (table.declared.type != KeyType::kTable || table.default_text == "none") continue;
    for (KeyEntry& entry : entries) {
      if (!entry.key.starts_with(table.key + ".")) continue;
      entry.default_text = table.default_text;
      entry.declared.fallback = nullptr;
    }
  }
}

KeyReference keys_where(KeyReference reference,
                        const std::function<bool(const KeyChapter&, const KeyEntry&)>& wanted) {
  for (KeyChapter& chapter : reference) {
    std::erase_if(chapter.entries, [&](const KeyEntry& entry) { return !wanted(chapter, entry); });
  }
  std::erase_if(reference, [](const KeyChapter& chapter) { return chapter.entries.empty(); });
  return reference;
}

}  // namespace

KeyReference collect_keys(const std::vector<KeySource>& sources) {
  KeyReference reference;
  for (const KeySource& source : sources) {
    reference.push_back({source.name, source.title, source.introduction, {}});
    for (const auto& [key, readings] : hear_cases(source)) {
      add_entries(key, readings, reference.back().entries);
    }
    hand_down_defaults(reference.back().entries);
  }
  return reference;
}

KeyReference keys_starting_with(const KeyReference& all, const std::string& prefix) {
  const std::string start = lower_case(trim(prefix));
  KeyReference found = keys_where(all, [&](const KeyChapter& chapter, const KeyEntry& entry) {
    return entry.key.starts_with(start) ||
           (" " + chapter.source + " ").find(" " + start + " ") != std::string::npos;
  });
  if (!found.empty()) return found;
  found = keys_where(all, [&](const KeyChapter&, const KeyEntry& entry) {
    return entry.key.find(start) != std::string::npos;
  });
  if (!found.empty()) return found;

  constexpr std::size_t kLongestCompared = 200;
  std::map<std::size_t, std::string> by_distance;
  for (const KeyChapter& chapter : all) {
    for (const KeyEntry& entry : chapter.entries) {
      by_distance.emplace(edit_distance(start.substr(0, kLongestCompared), entry.key), entry.key);
    }
  }
  throw InputError("there is no key like {}; did you mean {}?", to_text(prefix),
                   by_distance.begin()->second);
}

}  // namespace metarig::io
