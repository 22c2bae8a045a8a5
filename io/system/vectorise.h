#pragma once

// Marks a function with a hot loop. It is compiled for several instruction sets, and the best
// that the processor has is chosen when the program loads. What it calls must be inline.
#if defined(__x86_64__) && !defined(__clang__) && !defined(METARIG_SANITIZED)
#define METARIG_VECTORISED \
  __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define METARIG_VECTORISED
#endif
