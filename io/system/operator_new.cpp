// Linked into metarig's programs and not into its libraries, so that a failed allocation tells its
// size. The other forms of new and delete call these.
#include <algorithm>
#include <cstdlib>

#include "io/system/memory.h"

// NOLINTBEGIN(*-no-malloc)
void* operator new(std::size_t bytes) {
  if (void* block = std::malloc(std::max<std::size_t>(bytes, 1))) return block;
  throw metarig::io::OutOfMemory(bytes);
}

void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, std::size_t /*bytes*/) noexcept { std::free(block); }
// NOLINTEND(*-no-malloc)
