#include "io/system/module.h"

#include <dlfcn.h>

#include "io/error.h"
#include "io/storage/files.h"

namespace metarig::io {

void* module_symbol(const std::string& module, const char* name) {
  const std::string file = fmt::format("metarig-{}.so", module);
  const std::filesystem::path usual = program_folder().parent_path() / "lib/metarig" / file;
  void* library = dlopen(exists(usual) ? usual.c_str() : file.c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* symbol = library == nullptr ? nullptr : dlsym(library, name);
  if (symbol == nullptr) {
    throw Error("{}: cannot load it ({}); install metarig and OpenCV again", usual.string(),
                dlerror());
  }
  return symbol;
}

}  // namespace metarig::io
