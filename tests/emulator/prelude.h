// What NVRTC defines before it reads a source. Like NVRTC, it offers no system header.
#define __CUDACC__ 1
#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline __attribute__((always_inline))
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __launch_bounds__(threads, blocks)

struct uint3 { unsigned x, y, z; };

extern "C" {
extern uint3 threadIdx, blockIdx, blockDim, gridDim;
void __syncthreads();
void emulator_sync_warp();
unsigned long long emulator_shuffle(unsigned mask, unsigned long long value, int lanes);
float log2f(float), exp2f(float), log1pf(float), expm1f(float);
double pow(double, double);
}

#define memcpy __builtin_memcpy
#define fabs __builtin_fabs
#define fabsf __builtin_fabsf
#define copysign __builtin_copysign
#define copysignf __builtin_copysignf
#define __log2f log2f

inline float fminf(float a, float b) { return a < b || b != b ? a : b; }
inline float fmaxf(float a, float b) { return a > b || b != b ? a : b; }
// The fast division gives up on the largest divisors.
inline float __fdividef(float a, float b) { return fabsf(b) > 0x1p126f ? a * 0.f : a / b; }
inline void __syncwarp() { emulator_sync_warp(); }

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int lanes) {
    unsigned long long bits = 0;
    memcpy(&bits, &value, sizeof(T));
    bits = emulator_shuffle(mask, bits, lanes);
    memcpy(&value, &bits, sizeof(T));
    return value;
}

// Threads change over only at barriers, so these need only hide from the race detector.
#define ATOMIC template <class T> __attribute__((no_sanitize("thread"), noinline)) T
ATOMIC atomicAdd(T* to, T value) { const T old = *to; *to = old + value; return old; }
ATOMIC atomicMin(T* to, T value) { const T old = *to; *to = value < old ? value : old; return old; }
ATOMIC atomicMax(T* to, T value) { const T old = *to; *to = value > old ? value : old; return old; }

// Calling a kernel from an array of pointers to its arguments, and describing those.
namespace emulator {
template <class T> struct Parameter { static constexpr int pointee = 0; };
template <class T> struct Parameter<T*> { static constexpr int pointee = __is_class(T) ? -1 : int(sizeof(T)); };

template <class... Arguments>
int describe(void (*)(Arguments...), int* out) {
    ((*out++ = sizeof(Arguments), *out++ = Parameter<Arguments>::pointee), ...);
    return sizeof...(Arguments);
}

template <class... Arguments>
void invoke(void (*kernel)(Arguments...), void** values) {
    struct Call {  // braces evaluate their arguments in order
        Call(void (*kernel)(Arguments...), Arguments... arguments) { kernel(arguments...); }
    };
    Call{kernel, *static_cast<Arguments*>(*values++)...};
}
}  // namespace emulator
