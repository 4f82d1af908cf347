// A target of jax.ffi that hands its arrays to callbacks.py.
#include <vector>

#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

// `arrays` holds the address, the rank and the shape of each in turn. It rewrites `error`.
void (*call_python)(const int64_t* arrays, int64_t size, char* error, int64_t room);

ffi::Error call(ffi::RemainingArgs inputs, ffi::RemainingRets outputs) {
  std::vector<int64_t> arrays;
  auto add = [&](const ffi::AnyBuffer& array) {
    arrays.insert(arrays.end(), {reinterpret_cast<int64_t>(array.untyped_data()), int64_t(array.dimensions().size())});
    arrays.insert(arrays.end(), array.dimensions().begin(), array.dimensions().end());
  };
  for (size_t i = 0; i < inputs.size(); ++i) add(inputs.get<ffi::AnyBuffer>(i).value());
  for (size_t i = 0; i < outputs.size(); ++i) add(*outputs.get<ffi::AnyBuffer>(i).value());
  // Only a signal can end the Python function before it has written anything.
  char error[512] = "\nKeyboardInterrupt";
  call_python(arrays.data(), arrays.size(), error, sizeof error);
  return error[0] ? ffi::Error::Internal(std::string("a call of the host failed:") + error) : ffi::Error::Success();
}

}  // namespace

XLA_FFI_DEFINE_HANDLER_SYMBOL(imp_host_call, call, ffi::Ffi::Bind().RemainingArgs().RemainingRets());

extern "C" void imp_set_host_call(decltype(call_python) function) { call_python = function; }
