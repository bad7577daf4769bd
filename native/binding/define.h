// Makes a C++ function callable from JavaScript.
#pragma once

#include "binding/convert.h"

namespace framewire::binding {

using Call = const Napi::CallbackInfo&;

// Defines a JavaScript function that runs `body`, and turns a C++ exception from it into a JavaScript error.
template <typename Body>
void define(Napi::Object& on, const char* name, Body body) {
  const auto guarded = [body](Call call) -> Napi::Value {
    try {
      if constexpr (std::is_void_v<decltype(body(call))>) return body(call), call.Env().Undefined();
      else return valueOf(call.Env(), body(call));
    } catch (const Fault& fault) {
      throw Napi::Error::New(call.Env(), fault.detail);
    } catch (const Napi::Error&) {
      throw;
    } catch (const std::bad_alloc&) {
      throw Napi::Error::New(call.Env(), "The forwarding engine cannot get enough memory.");
    } catch (const std::exception& error) {
      throw Napi::Error::New(call.Env(), error.what());
    }
  };
  on.Set(name, Napi::Function::New(on.Env(), guarded, name));
}

}  // namespace framewire::binding
