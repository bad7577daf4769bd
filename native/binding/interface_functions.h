// The addon's exports that list the addresses and routes of an interface, and that hold its link down.
#pragma once

#include "base/interface_routes.h"
#include "base/link_hold.h"
#include "binding/slow_functions.h"

namespace framewire::binding {

inline void defineInterfaceFunctions(Napi::Object& exports) {
  define(exports, "addressesOf", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    Napi::Array list = Napi::Array::New(env);
    for (const AssignedAddress& each : addressesOf(Reader(call[0]).text())) {
      list.Set(list.Length(), objectOf(env, {{"address", valueOf(env, each.address.text())},
                                             {"peer", valueOf(env, each.peer.text())},
                                             {"length", valueOf(env, each.prefixLength)}}));
    }
    return list;
  });
  define(exports, "linkIsHeld", [](Call call) { return linkIsHeld(Reader(call[0]).text()); });
  define(exports, "holdLink", [](Call call) { holdLink(Reader(call[0]).text()); });
  define(exports, "releaseLink", [](Call call) { releaseLink(Reader(call[0]).text()); });
  define(exports, "routesThrough", [](Call call) {
    const auto work = [name = Reader(call[0]).text(),
                       limit = Reader(call[1]).integer()]() -> std::optional<RouteListing> {
      try {
        return routesThrough(name, limit);
      } catch (const Fault&) {
        return std::nullopt;
      } catch (const std::bad_alloc&) {
        return std::nullopt;
      }
    };
    const auto present = [](Napi::Env env, const std::optional<RouteListing>& listing) -> Napi::Value {
      if (!listing) return env.Undefined();
      return objectOf(env, {{"text", valueOf(env, listing->text)},
                            {"omitted", valueOf(env, static_cast<double>(listing->omitted))}});
    };
    callLater(call[2].As<Napi::Function>(), work, present);
  });
}

}  // namespace framewire::binding
