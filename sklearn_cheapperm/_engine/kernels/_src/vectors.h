// Vector types and the elementary functions on them, in GCC's vector extensions.
// Included once per instruction set, with VECTOR_BYTES set; see dispatch.h.

template <class T> struct Simd;

template <> struct Simd<double> {
    typedef double Vector __attribute__((vector_size(VECTOR_BYTES), aligned(VECTOR_BYTES)));
    typedef std::uint64_t Bits __attribute__((vector_size(VECTOR_BYTES)));
    static constexpr int mantissa_bits = 52, exponent_bias = 1023;
};

template <> struct Simd<float> {
    typedef float Vector __attribute__((vector_size(VECTOR_BYTES), aligned(VECTOR_BYTES)));
    typedef std::uint32_t Bits __attribute__((vector_size(VECTOR_BYTES)));
    static constexpr int mantissa_bits = 23, exponent_bias = 127;
};

template <class T> using Vec = typename Simd<T>::Vector;
template <class T> constexpr int LANES = VECTOR_BYTES / sizeof(T);

// Adding this rounds a number to an integer, which then sits in the lowest bits.
template <class T> constexpr T ROUNDER = T(3ULL << (Simd<T>::mantissa_bits - 1));

template <class T> INLINE Vec<T> splat(T x) { return x - Vec<T>{}; }

template <class T> INLINE Vec<T> absolute(Vec<T> x) {
#ifdef __aarch64__  // where this joins the subtraction before it in one instruction
    if constexpr (sizeof(T) == 8) return vabsq_f64(x);
    else return vabsq_f32(x);
#else
    using Bits = typename Simd<T>::Bits;
    return (Vec<T>)((Bits)x & ~(Bits)splat<T>(-0.0));
#endif
}

// The coefficients come in rising order.
template <class T, class... Rest> INLINE Vec<T> polynomial(Vec<T> x, double c, Rest... rest) {
    if constexpr (sizeof...(rest) == 0) return splat<T>(c);
    else return polynomial<T>(x, rest...) * x + T(c);
}

// The coefficients below interpolate each function near the Chebyshev nodes of its reduced
// range, with the value at zero held at exactly 1. Errors: 2e-14 in double, 1e-7 in float.
#if VECTOR_BYTES == 64

// 2^x = 2^floor(x) * 2^(j/16) * 2^r with 0 <= r < 1/16; the middle factor is looked up.
template <class T> INLINE Vec<T> power_of_two(Vec<T> x) {
    constexpr int down = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
    if constexpr (sizeof(T) == 8) {
        const Vec<T> low = {1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916,
                            1.189207115002721, 1.241857812073484, 1.2968395546510096,
                            1.3542555469368927};
        const __m512d j = _mm512_add_round_pd(x, splat<T>(ROUNDER<T> / 16), down);
        const Vec<T> r = _mm512_reduce_pd(x, 4 << 4 | down);
        const Vec<T> step = _mm512_permutex2var_pd(low, (__m512i)j, low * 1.4142135623730951);
        return (Vec<T>)_mm512_scalef_pd(step, x) *
               polynomial<T>(r, 1.0, 0.6931471805602367, 0.24022650672601628,
                             0.055504138480280005, 0.0096167952899812, 0.0013576676532750822);
    } else {  // The same, with 32 steps.
        const Vec<T> low = {1.0f,        1.02189715f, 1.04427378f, 1.06714040f,
                            1.09050773f, 1.11438674f, 1.13878863f, 1.16372486f,
                            1.18920712f, 1.21524736f, 1.24185781f, 1.26905096f,
                            1.29683955f, 1.32523664f, 1.35425555f, 1.38390988f};
        const __m512 j = _mm512_add_round_ps(x, splat<T>(ROUNDER<T> / 32), down);
        const Vec<T> r = _mm512_reduce_ps(x, 5 << 4 | down);
        const Vec<T> step = _mm512_permutex2var_ps(low, (__m512i)j, low * 1.41421356f);
        return (Vec<T>)_mm512_scalef_ps(step, x) * polynomial<T>(r, 1.0, 0.69312366, 0.24265509);
    }
}

// Newton steps from the 14-bit reciprocal root take a third of the time of the exact instruction.
template <class T> INLINE Vec<T> square_root(Vec<T> x) {
    Vec<T> inverse;
    if constexpr (sizeof(T) == 8) inverse = _mm512_rsqrt14_pd(x + 1e-300);
    else inverse = _mm512_rsqrt14_ps(x + 1e-37f);
    Vec<T> root = x * inverse, half = T(0.5) * inverse;
    if constexpr (sizeof(T) == 8) {
        const Vec<T> error = 0.5 - root * half;
        root += root * error;
        half += half * error;
    }
    return root + (x - root * root) * half;
}

#else

template <class T> INLINE Vec<T> at_least(Vec<T> x, T least) {
#if VECTOR_BYTES == 32
    if constexpr (sizeof(T) == 8) return _mm256_max_pd(x, splat<T>(least));
    else return _mm256_max_ps(x, splat<T>(least));
#elif defined(__aarch64__)
    if constexpr (sizeof(T) == 8) return vmaxnmq_f64(x, splat<T>(least));
    else return vmaxnmq_f32(x, splat<T>(least));
#else
    return x > least ? x : splat<T>(least);
#endif
}

// 2^x = 2^(j/N) * 2^r with |r| <= 1/(2N). The first factor is built from the bits of j: in
// double from a table of N = 512 steps, whose scalar loads leave the vector units free.
template <class T> INLINE Vec<T> power_of_two(Vec<T> x) {
    using Bits = typename Simd<T>::Bits;
    x = at_least<T>(x, -Simd<T>::exponent_bias);  // whose bits make exactly 0
    if constexpr (sizeof(T) == 8) {
        constexpr T rounder = ROUNDER<T> / Steps::N;
        const Vec<T> rounded = x + rounder, r = x - (rounded - rounder);
        const Bits j = (Bits)rounded & (Steps::N - 1);
#if VECTOR_BYTES == 32
        const Bits step = {STEPS[j[0]], STEPS[j[1]], STEPS[j[2]], STEPS[j[3]]};
#else
        const Bits step = {STEPS[j[0]], STEPS[j[1]]};
#endif
        return (Vec<T>)(step + ((Bits)rounded << Steps::SHIFT)) *
               polynomial<T>(r, 1.0, 0.6931471805599453, 0.2402265138385228, 0.055504109618510745);
    } else {
        const T rounder = ROUNDER<T> + Simd<T>::exponent_bias;
        const Vec<T> rounded = x + rounder, r = x - (rounded - rounder);
        return (Vec<T>)((Bits)rounded << Simd<T>::mantissa_bits) *
               polynomial<T>(r, 1.0, 0.69314718803, 0.24022650761, 0.05550357114, 0.00961808256,
                             0.00133908634, 0.00015453163);
    }
}

template <class T> INLINE Vec<T> square_root(Vec<T> x) {
#ifdef __aarch64__
    if constexpr (sizeof(T) == 8) return vsqrtq_f64(x);
    else return vsqrtq_f32(x);
#else
    for (int lane = 0; lane < LANES<T>; ++lane) {
        if constexpr (sizeof(T) == 8) x[lane] = __builtin_sqrt(x[lane]);
        else x[lane] = __builtin_sqrtf(x[lane]);
    }
    return x;
#endif
}

#endif

// cos(2 pi x). Past 2^51 turns (2^22 in float) the phase is lost to rounding, and the clamp
// only keeps the value within [-1, 1].
template <class T> INLINE Vec<T> cosine_of_turns(Vec<T> x) {
    const Vec<T> r = x - ((x + ROUNDER<T>) - ROUNDER<T>), quarter = splat<T>(0.25);
    const Vec<T> z = r * r < quarter ? r * r : quarter;
    if constexpr (sizeof(T) == 8)
        return polynomial<T>(z, 1.0, -19.739208802178617, 64.93939402260354, -85.45681719978208,
                             60.24464108766873, -26.42625092448553, 7.903468445335133,
                             -1.7139271984097908, 0.28015543834681206, -0.03236064229939909);
    else
        return polynomial<T>(z, 1.0, -19.73920862, 64.93934197, -85.45438082, 60.2027991,
                             -26.09959238, 6.7122173);
}

// Stores the lanes that lie in [low, high] side by side, and counts them. It writes a whole vector.
INLINE int store_between(Vec<double> x, double low, double high, double* out) {
#if VECTOR_BYTES == 64
    const __mmask8 is_kept = _mm512_cmp_pd_mask(x, splat(low), _CMP_GE_OQ) &
                             _mm512_cmp_pd_mask(x, splat(high), _CMP_LE_OQ);
    _mm512_storeu_pd(out, _mm512_maskz_compress_pd(is_kept, x));
    return __builtin_popcount(is_kept);
#else
    const auto is_kept = (x >= low) & (x <= high);
    int count = 0;
    UNROLLED for (int lane = 0; lane < LANES<double>; ++lane)
        out[count] = x[lane], count -= is_kept[lane];
    return count;
#endif
}

// One running sum per lane of a Vec<T>, held in double whatever T is.
template <class T> struct Total {
    static constexpr int n_parts = sizeof(double) / sizeof(T);
    Vec<double> parts[n_parts];

    INLINE void add(Vec<T> x) {
        if constexpr (n_parts == 1) {
            parts[0] += x;
        } else {
#if VECTOR_BYTES == 64
            parts[0] += (Vec<double>)_mm512_cvtps_pd(_mm512_castps512_ps256(x));
            parts[1] += (Vec<double>)_mm512_cvtps_pd(_mm512_extractf32x8_ps(x, 1));
#elif VECTOR_BYTES == 32
            parts[0] += (Vec<double>)_mm256_cvtps_pd(_mm256_castps256_ps128(x));
            parts[1] += (Vec<double>)_mm256_cvtps_pd(_mm256_extractf128_ps(x, 1));
#elif defined(__aarch64__)
            parts[0] += (Vec<double>)vcvt_f64_f32(vget_low_f32(x));
            parts[1] += (Vec<double>)vcvt_high_f64_f32(x);
#else
            parts[0] += Vec<double>{x[0], x[1]};
            parts[1] += Vec<double>{x[2], x[3]};
#endif
        }
    }

    INLINE double operator[](Index lane) const {
        return reinterpret_cast<const double*>(parts)[lane];
    }

    INLINE double sum() const {
        Vec<double> both = parts[0];
        if constexpr (n_parts == 2) both += parts[1];
#if VECTOR_BYTES == 64
        return _mm512_reduce_add_pd(both);
#else
        double total = 0;
        for (int lane = 0; lane < LANES<double>; ++lane) total += both[lane];
        return total;
#endif
    }
};

// out[i] = 2^(rate u[i]), for closenesses that BLAS or SciPy found. `out` may be `u`.
template <class T>
void exponentials(T rate, const T* u, Index n, T* out) {
    const auto step = [=](Index i, std::size_t bytes) LAMBDA {
        Vec<T> x = {};
        __builtin_memcpy(&x, u + i, bytes);
        x = power_of_two<T>(rate * x);
        __builtin_memcpy(out + i, &x, bytes);
    };
    Index i = 0;
    for (; i + LANES<T> <= n; i += LANES<T>) step(i, VECTOR_BYTES);
    if (i < n) step(i, (n - i) * sizeof(T));
}
