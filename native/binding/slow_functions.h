// The addon's exports that read a file or look a name up. Node would run these in its pool of four threads, where one
// that blocks delays the others and the exit of the process. Here each call has a thread that nothing waits for.
#pragma once

#include <mutex>

#include "base/slow_calls.h"
#include "binding/define.h"

namespace framewire::binding {

// Runs `work` on its own thread, and then calls `done` with what `present` makes of the result.
template <typename Work, typename Present>
void callLater(const Napi::Function& done, Work work, Present present) {
  // Node ends the callback when it shuts down, and a thread that finishes later must not touch it.
  struct Gate {
    std::mutex lock;
    bool open = true;
  };
  const auto gate = std::make_shared<Gate>();
  const auto callback = Napi::ThreadSafeFunction::New(done.Env(), done, "framewire", 0, 1, [gate](Napi::Env) {
    const std::lock_guard held(gate->lock);
    gate->open = false;
  });
  callback.Unref(done.Env());
  try {
    runDetached([gate, callback, work, present] {
      const auto result = std::make_shared<decltype(work())>(work());
      const std::lock_guard held(gate->lock);
      if (!gate->open) return;
      const auto deliver = [result, present](Napi::Env env, Napi::Function function) {
        function.Call({present(env, *result)});
      };
      if (callback.NonBlockingCall(deliver) == napi_ok) callback.Release();
    });
  } catch (const Fault&) {
    callback.Release();
    throw;
  }
}

inline Napi::Value fileValue(Napi::Env env, const FileContent& content) {
  const bool known = content.writers != Writers::unknown;
  return objectOf(env, {{"error", valueOf(env, content.error)},
                        {"call", valueOf(env, content.call)},
                        {"bytes", valueOf(env, Bytes(content.bytes))},
                        {"modified", valueOf(env, content.modified)},
                        {"openForWriting", known ? valueOf(env, content.writers == Writers::some) : env.Undefined()}});
}

inline Napi::Value nameValue(Napi::Env env, const NameAnswer& answer) {
  Napi::Array addresses = Napi::Array::New(env);
  for (const std::string& each : answer.addresses) addresses.Set(addresses.Length(), valueOf(env, each));
  return objectOf(env, {{"error", valueOf(env, answer.error)}, {"addresses", addresses}});
}

inline void defineSlowFunctions(Napi::Object& exports) {
  define(exports, "readFile", [](Call call) -> Napi::Value {
    const auto cancelled = std::make_shared<std::atomic<bool>>(false);
    const auto work = [path = Reader(call[0]).text(), limit = Reader(call[1]).integer(), cancelled] {
      return readWholeFile(path, limit, *cancelled);
    };
    callLater(call[2].As<Napi::Function>(), work, fileValue);
    Napi::Object reading = Napi::Object::New(call.Env());
    define(reading, "cancel", [cancelled](Call) { *cancelled = true; });
    return reading;
  });
  define(exports, "lookUpName", [](Call call) {
    const int family = Reader(call[1]).oneOf<int>("family", {{"0", AF_UNSPEC}, {"4", AF_INET}, {"6", AF_INET6}});
    const auto work = [name = Reader(call[0]).text(), family] { return lookUpName(name, family); };
    callLater(call[2].As<Napi::Function>(), work, nameValue);
  });
}

}  // namespace framewire::binding
