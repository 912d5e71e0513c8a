// The operations of lanes.h on real SIMD registers, in GCC and Clang vector syntax.
#pragma once

template <class T>
constexpr int lanes_of = sizeof(T) / sizeof(T{}[0]);

template <class T, class Item>
KERNEL_FN T load(const Item* from) {
    typedef Item Unaligned __attribute__((vector_size(sizeof(T)), aligned(4)));
    return *reinterpret_cast<const Unaligned*>(from);
}

// Not memcpy: a store of bytes would make the compiler reload every variable.
template <class T, class Item>
KERNEL_FN void store(Item* to, T value) {
    typedef Item Unaligned __attribute__((vector_size(sizeof(T)), aligned(4)));
    *reinterpret_cast<Unaligned*>(to) = value;
}

template <class Index>
KERNEL_FN Index count_from(int first) {
    Index lane{};
    UNROLL for (int i = 0; i < lanes_of<Index>; ++i) lane[i] = i;
    return lane + first;
}

template <class T, class Combine>
KERNEL_FN auto fold_lanes(T a, Combine combine) {
#if GPULHS_LANES == 16
    if constexpr (lanes_of<T> == 16) {
        __m512 v = (__m512)a;
        v = (__m512)combine((T)v, (T)_mm512_shuffle_f32x4(v, v, 0x4e));
        v = (__m512)combine((T)v, (T)_mm512_shuffle_f32x4(v, v, 0xb1));
        v = (__m512)combine((T)v, (T)_mm512_permute_ps(v, 0x4e));
        return combine((T)v, (T)_mm512_permute_ps(v, 0xb1))[0] + 0;
    }
#elif GPULHS_LANES == 8
    if constexpr (lanes_of<T> == 8) {
        __m256 v = (__m256)a;
        v = (__m256)combine((T)v, (T)_mm256_permute2f128_ps(v, v, 1));
        v = (__m256)combine((T)v, (T)_mm256_permute_ps(v, 0x4e));
        return combine((T)v, (T)_mm256_permute_ps(v, 0xb1))[0] + 0;
    }
#endif
    auto result = a[0] + 0;
    UNROLL for (int i = 1; i < lanes_of<T>; ++i) result = combine(result, a[i] + 0);
    return result;
}
template <class T>
KERNEL_FN auto lane_sum(T a) { return fold_lanes(a, [](auto x, auto y) { return x + y; }); }
template <class T>
KERNEL_FN auto lane_min(T a) { return fold_lanes(a, [](auto x, auto y) { return lesser(x, y); }); }

template <class Mask>
KERNEL_FN bool any_lane(Mask mask) {
#if GPULHS_LANES == 16
    return _mm512_movepi32_mask((__m512i)mask) != 0;
#elif GPULHS_LANES == 8
    return _mm256_movemask_ps((__m256)mask) != 0;
#else
    const WideInts halves = (WideInts)mask;
    return (halves[0] | halves[1]) != 0;
#endif
}

KERNEL_FN Floats unless(Mask mask, Floats value) {
    return GPULHS_LANES == 16 ? (mask ? Floats{} : value) : (Floats)(~mask & (Ints)value);
}
KERNEL_FN Floats to_floats(Words a) { return __builtin_convertvector((Ints)a, Floats); }
KERNEL_FN Words to_words(Floats a) { return (Words) __builtin_convertvector(a, Ints); }
KERNEL_FN u32 first_lane(Words a) { return a[0]; }
KERNEL_FN Floats magnitude(Floats a) { return (Floats)((Words)a & 0x7fffffffu); }
KERNEL_FN Doubles magnitude(Doubles a) { return (Doubles)((WideInts)a & 0x7fffffffffffffffll); }
KERNEL_FN Floats with_sign(Floats positive, Floats sign) {
    return (Floats)((Words)positive | ((Words)sign & 0x80000000u));
}
KERNEL_FN Doubles with_sign(Doubles positive, Doubles sign) {
    return (Doubles)((WideInts)positive | ((WideInts)sign & ~0x7fffffffffffffffll));
}

KERNEL_FN Floats gather(const float* table, Words index) {
    Floats result{};
    UNROLL for (int i = 0; i < GPULHS_LANES; ++i) result[i] = table[index[i]];
    return result;
}

#if GPULHS_LANES == 16
KERNEL_FN Floats lesser(Floats a, Floats b) { return _mm512_min_ps(a, b); }
KERNEL_FN Floats greater(Floats a, Floats b) { return _mm512_max_ps(a, b); }
KERNEL_FN Doubles lesser(Doubles a, Doubles b) { return _mm512_min_pd(a, b); }
KERNEL_FN Doubles greater(Doubles a, Doubles b) { return _mm512_max_pd(a, b); }
KERNEL_FN u32 lanes_below(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
KERNEL_FN u32 lanes_below(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }

// The divider is no wider than with eight lanes, so it would set the pace.
KERNEL_FN Floats rough_quotient(Floats a, Floats b) { return a * _mm512_rcp14_ps(b); }
KERNEL_FN Floats finite_quotient(Floats a, Floats b) {
    const Floats inverse = _mm512_rcp14_ps(b), rough = a * inverse;
    return rough + inverse * (a - rough * b);
}
#elif GPULHS_LANES == 8
KERNEL_FN Floats lesser(Floats a, Floats b) { return _mm256_min_ps(a, b); }
KERNEL_FN Floats greater(Floats a, Floats b) { return _mm256_max_ps(a, b); }
KERNEL_FN Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
KERNEL_FN Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }

// Positive floats sort as integers do, and integer min and max leave the multipliers free.
KERNEL_FN Floats clamp_positive(Floats value, Floats low, Floats high) {
    return (Floats)_mm256_min_epi32(_mm256_max_epi32((__m256i)value, (__m256i)low), (__m256i)high);
}
#endif

KERNEL_FN Words multiply_high(Words a, u32 b) {
#if GPULHS_LANES == 16
    const __m512i factor = _mm512_set1_epi32(int(b));
    const __m512i even = _mm512_srli_epi64(_mm512_mul_epu32((__m512i)a, factor), 32);
    const __m512i odd = _mm512_mul_epu32(_mm512_srli_epi64((__m512i)a, 32), factor);
    return (Words)_mm512_mask_blend_epi32(0xaaaa, even, odd);
#elif GPULHS_LANES == 8
    const __m256i factor = _mm256_set1_epi32(int(b));
    const __m256i even = _mm256_srli_epi64(_mm256_mul_epu32((__m256i)a, factor), 32);
    const __m256i odd = _mm256_mul_epu32(_mm256_srli_epi64((__m256i)a, 32), factor);
    return (Words)_mm256_blend_epi32(even, odd, 0xaa);
#else
    UNROLL for (int i = 0; i < GPULHS_LANES; ++i) a[i] = multiply_high(u32(a[i]), b);
    return a;
#endif
}

// a = 2^e * m with m within a factor sqrt(2) of 1, and ln m = 2 atanh((m - 1) / (m + 1)).
KERNEL_FN Floats binary_log(Floats a) {
    const Ints e = ((Ints)a - 0x3f3504f3) >> 23;
    const Floats m = (Floats)((Words)a - ((Words)e << 23));
    const Floats t = (m - 1.f) / (m + 1.f), s = t * t;
    constexpr float c = 2.8853900818f;  // 2 / ln 2
    return to_floats((Words)e) + t * (c + s * (c / 3 + s * (c / 5 + s * (c / 7))));
}

// 2^a = 2^k * e^r with k the nearest integer, and six Taylor terms for e^r.
KERNEL_FN Floats binary_exp(Floats a) {
    a = lesser(greater(a, splat<Floats>(-127.f)), splat<Floats>(128.f));
    const Words biased = (Words) __builtin_convertvector(a + 127.5f, Ints);
    const Floats r = (a - (to_floats(biased) - 127.f)) * 0.69314718056f;
    const Floats tail = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720));
    return (Floats)(biased << 23) * (1.f + r * (1.f + r * (0.5f + r * (1.f / 6 + r * tail))));
}

KERNEL_FN Floats real_power(Floats base, float exponent) { return binary_exp(exponent * binary_log(base)); }
KERNEL_FN Doubles real_power(Doubles base, double exponent) {
    for (int i = 0; i < lanes_of<Doubles>; ++i) base[i] = pow(base[i], exponent);
    return base;
}
