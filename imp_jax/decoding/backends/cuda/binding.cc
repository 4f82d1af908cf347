// The kernels as a target of jax.ffi. binding.py gives the shapes; an absent array has no elements.
#include "launch.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

// The same eleven numbers that a Launch starts with.
Launch sized(const int64_t* x) {
  using I = int32_t;
  return {Task(x[0]), I(x[1]), I(x[2]), I(x[3]), I(x[4]), I(x[5]), uint32_t(x[6]), I(x[7]), I(x[8]), I(x[9]), I(x[10])};
}

template <class T>
void point(const T*& to, ffi::AnyBuffer from) {
  to = from.element_count() ? static_cast<const T*>(from.untyped_data()) : nullptr;
}

ffi::Error call(cudaStream_t stream, ffi::Span<const int64_t> numbers, ffi::RemainingArgs arrays,
                ffi::ResultBuffer<ffi::U32> out, ffi::ResultBuffer<ffi::U32> scratch) {
  if (numbers.size() != 11 || arrays.size() != 11)
    return ffi::Error::InvalidArgument("the CUDA kernel is of another version: reinstall imp-jax");
  Launch launch = sized(numbers.begin());
  size_t next = 0;
  auto take = [&](auto&... to) { (point(to, arrays.get<ffi::AnyBuffer>(next++).value()), ...); };
  take(launch.info, launch.dynamic, launch.outer, launch.shortened, launch.plans, launch.count,
       launch.matching, launch.key, launch.moments, launch.low, launch.llr);
  launch.out = out->typed_data(), launch.scratch = scratch->typed_data();
  const cudaError_t error = start(launch, stream);
  return error ? ffi::Error::Internal(cudaGetErrorString(error)) : ffi::Error::Success();
}

// The emulator runs on a CPU, where XLA has no stream to give.
#if defined(IMP_EMULATED)
auto bind() { return ffi::Ffi::Bind(); }
constexpr auto kCall = [](auto... rest) { return call(nullptr, rest...); };
#else
auto bind() { return ffi::Ffi::Bind().Ctx<ffi::PlatformStream<cudaStream_t>>(); }
constexpr auto kCall = call;
#endif

}  // namespace

XLA_FFI_DEFINE_HANDLER_SYMBOL(imp_cuda, kCall,
                              bind()
                                  .Attr<ffi::Span<const int64_t>>("numbers")
                                  .RemainingArgs()
                                  .Ret<ffi::Buffer<ffi::U32>>()
                                  .Ret<ffi::Buffer<ffi::U32>>());

extern "C" void imp_cuda_sizes(const int64_t* numbers, Sizes* found) { *found = sizes(sized(numbers)); }

// 0 for the emulator.
extern "C" int imp_cuda_version() { return CUDART_VERSION; }
