// The loops are compiled once per instruction set, each in its own namespace, and chosen at
// run time. The rest of the module is built for the baseline, so it loads on any processor.
#pragma once

#include <cstring>

#include "types.h"

#define INLINE inline __attribute__((always_inline))
#define LAMBDA __attribute__((always_inline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLLED PRAGMA(GCC unroll 16)

#ifdef __clang__
#define BEGIN_TARGET(features) \
    PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define END_TARGET PRAGMA(clang attribute pop)
#else
#define BEGIN_TARGET(features) PRAGMA(GCC push_options) PRAGMA(GCC target(features))
#define END_TARGET PRAGMA(GCC pop_options)
#endif

#ifdef __x86_64__
#include <immintrin.h>

BEGIN_TARGET("avx512f,avx512dq,avx512vl,avx2,fma")
namespace avx512 {
#define VECTOR_BYTES 64
#include "loops.h"
#undef VECTOR_BYTES
}
END_TARGET

BEGIN_TARGET("avx2,fma")
namespace avx2 {
#define VECTOR_BYTES 32
#include "loops.h"
#undef VECTOR_BYTES
}
END_TARGET
#endif

#ifdef __aarch64__
#include <arm_neon.h>
#define BASELINE "neon"  // which every such processor has
#else
#define BASELINE "baseline"
#endif

namespace baseline {
#define VECTOR_BYTES 16
#include "loops.h"
#undef VECTOR_BYTES
}

// Null if this processor cannot run the named instruction set.
template <class T>
const Loops<T>* find_loops(const char* name) {
#ifdef __x86_64__
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    const bool has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") &&
                            __builtin_cpu_supports("avx512dq") &&
                            __builtin_cpu_supports("avx512vl");
    if (has_avx512 && !std::strcmp(name, "avx512")) return &avx512::loops<T>;
    if (has_avx2 && !std::strcmp(name, "avx2")) return &avx2::loops<T>;
#endif
    return std::strcmp(name, BASELINE) ? nullptr : &baseline::loops<T>;
}

// Narrow kernels underflow all the time, and x86 takes about 100 cycles over each subnormal
// result. This rounds them to zero, on the calling thread and for its own lifetime.
struct FlushToZero {
#ifdef __x86_64__
    const unsigned saved = _mm_getcsr();
    FlushToZero() { _mm_setcsr(saved | _MM_FLUSH_ZERO_ON); }
    ~FlushToZero() { _mm_setcsr(saved); }
#endif
};
