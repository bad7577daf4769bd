// The addon's exports that concern the host rather than the engine: routes, interfaces and control sockets.
#pragma once

#include "base/host.h"
#include "base/host_watcher.h"
#include "base/next_hop.h"
#include "binding/define.h"
#include "binding/echo_socket.h"
#include "binding/interface_functions.h"
#include "binding/slow_functions.h"

namespace framewire::binding {

inline Napi::Value openRawSocket(Call opening) {
  const IpAddress local = Reader(opening[0]).address();
  const auto raw =
      std::make_shared<Descriptor>(openSocket(local.family(), SOCK_RAW, l2tp::ipProtocol, "Cannot open a raw socket"));
  bindTo(**raw, {local, 0});
  Napi::Object object = Napi::Object::New(opening.Env());
  define(object, "send", [raw](Call call) {
    const Bytes bytes = Reader(call[0]).bytes();
    const SocketAddress to = SocketAddress::of({Reader(call[1]).address(), 0});
    sendto(**raw, bytes.data(), bytes.size(), 0, &to.any, to.length());
  });
  define(object, "receive", [raw, buffer = std::make_shared<std::array<uint8_t, 65536>>()](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    SocketAddress from;
    socklen_t fromLength = sizeof from;
    const ssize_t length = recvfrom(**raw, buffer->data(), buffer->size(), 0, &from.any, &fromLength);
    if (length < 0) return env.Undefined();
    const Bytes bytes(buffer->data(), static_cast<size_t>(length));
    return objectOf(env, {{"bytes", valueOf(env, bytes)}, {"source", valueOf(env, from.endpoint().address.text())}});
  });
  return object;
}

inline Napi::Value watchHost(Call opening) {
  const auto watcher = std::make_shared<std::optional<HostWatcher>>();
  // Node ends the wake-up function when it shuts down, and the thread that calls it must end with it.
  const auto wake = Napi::ThreadSafeFunction::New(opening.Env(), opening[0].As<Napi::Function>(), "framewire", 0, 1,
                                                  [watcher](Napi::Env) { watcher->reset(); });
  wake.Unref(opening.Env());
  try {
    watcher->emplace([wake] { wake.NonBlockingCall(); });
  } catch (...) {
    wake.Release();
    throw;
  }
  Napi::Object object = Napi::Object::New(opening.Env());
  define(object, "take", [watcher](Call call) -> Napi::Value {
    const unsigned changes = *watcher ? (*watcher)->take() : 0;
    if (changes == 0) return call.Env().Undefined();
    return valueOf(call.Env(), (changes & HostWatcher::routing) != 0 ? "routing" : "neighbours");
  });
  define(object, "close", [watcher, wake](Call) {
    if (!*watcher) return;
    watcher->reset();
    wake.Release();
  });
  return object;
}

inline void defineHostFunctions(Napi::Object& exports) {
  // The socket is opened now, while there are descriptors to spare.
  interfaceSocket();
  defineSlowFunctions(exports);
  defineInterfaceFunctions(exports);
  define(exports, "watchHost", watchHost);
  define(exports, "openRawSocket", openRawSocket);
  define(exports, "openEchoSocket", openEchoSocket);
  define(exports, "routeTo", [](Call call) -> Napi::Value {
    const Reader local(call[1]);
    const auto [error, source, mtu, interfaceName] = routeTo(
        Reader(call[0]).address(), local ? std::optional(local.address()) : std::nullopt, Reader(call[2]).device());
    const Napi::Env env = call.Env();
    return objectOf(env, {{"error", valueOf(env, error)},
                          {"source", valueOf(env, source.text())},
                          {"mtu", valueOf(env, mtu)},
                          {"interface", valueOf(env, interfaceName)}});
  });
  define(exports, "nextHopTo", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    const std::optional<NextHop> hop = nextHopTo(Reader(call[0]).address(), {}, 0, Reader(call[1]).device());
    if (!hop) return env.Undefined();
    return objectOf(env, {{"interface", valueOf(env, hop->interfaceName)},
                          {"address", valueOf(env, hop->address.text())},
                          {"mac", hop->mac ? valueOf(env, Bytes(*hop->mac)) : env.Undefined()}});
  });
  define(exports, "hostInterfaces", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    Napi::Array list = Napi::Array::New(env);
    for (const HostAddress& each : hostAddresses()) {
      list.Set(list.Length(), objectOf(env, {{"name", valueOf(env, each.interfaceName)},
                                             {"index", valueOf(env, interfaceIndex(each.interfaceName))},
                                             {"address", valueOf(env, each.address.text())},
                                             {"length", valueOf(env, each.prefixLength)},
                                             {"carrier", valueOf(env, each.carrier)},
                                             {"loopback", valueOf(env, each.loopback)}}));
    }
    return list;
  });
  define(exports, "openControlSocket", [](Call call) {
    std::vector<int> ours;
    if (const Reader list(call[4]); list) {
      for (const Reader& each : list.list()) ours.push_back(static_cast<int>(each.integer()));
    }
    return openControlSocket(readControlProtocol(Reader(call[0])), Reader(call[1]).endpoint(), Reader(call[2]).flag(),
                             static_cast<int>(Reader(call[3]).optionalInteger().value_or(0)), ours);
  });
  define(exports, "forbidSharing",
         [](Call call) { setOption(static_cast<int>(Reader(call[0]).integer()), SOL_SOCKET, SO_REUSEADDR, 0); });
  define(exports, "setTcpKey", [](Call call) {
    setTcpKey(static_cast<int>(Reader(call[0]).integer()), Reader(call[1]).address(), Reader(call[2]).bytes());
  });
  define(exports, "startConnecting",
         [](Call call) { startConnecting(static_cast<int>(Reader(call[0]).integer()), Reader(call[1]).endpoint()); });
  define(exports, "interfaceIndex", [](Call call) { return interfaceIndex(Reader(call[0]).text()); });
  define(exports, "bringUp", [](Call call) { bringUp(Reader(call[0]).text()); });
  define(exports, "notifySocket", [](Call call) { notifySocket(Reader(call[0]).text(), Reader(call[1]).text()); });
  define(exports, "grantedBuffer",
         [](Call) { return enlargeBuffers(*openSocket(AF_INET, SOCK_DGRAM, 0, "Cannot open a socket")); });
}

}  // namespace framewire::binding
