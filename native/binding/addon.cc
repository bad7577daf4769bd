// The addon's exports. src/dataplane/addon.ts gives their types. Node-API appears in this folder alone.
#include "base/host.h"
#include "binding/convert.h"

namespace framewire::binding {
namespace {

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
    } catch (const std::exception& error) {
      throw Napi::Error::New(call.Env(), error.what());
    }
  };
  on.Set(name, Napi::Function::New(on.Env(), guarded, name));
}

struct Handle {
  std::unique_ptr<Engine> engine;
  Napi::ThreadSafeFunction wake;
};

// Events are gathered first and handled by JavaScript afterwards, so that no handler runs inside the engine.
class EventList {
 public:
  explicit EventList(Napi::Env env) : env_(env), list_(Napi::Array::New(env)) {}

  void add(Fields fields) { list_.Set(count_++, objectOf(env_, fields)); }

  void addUpcall(const Upcall& upcall, Bytes bytes) {
    switch (upcall.kind) {
      case Upcall::Kind::control:
        return add({{"kind", of("control")},
                    {"transport", of(nameOf(upcall.transport))},
                    {"source", of(upcall.source)},
                    {"destination", of(upcall.destination)},
                    {"message", of(bytes)}});
      case Upcall::Kind::portFrame:
        return add({{"kind", of("portFrame")}, {"row", of(upcall.port)}, {"frame", of(bytes)}});
      case Upcall::Kind::circuitFrame:
        return add({{"kind", of("circuitFrame")}, {"row", of(upcall.circuit)}, {"frame", of(bytes)}});
    }
  }

  Engine::PortStateHandler portStateHandler() {
    return [this](uint32_t row, const std::optional<Fault>& fault) {
      add({{"kind", of("portState")}, {"row", of(row)}, {"fault", of(fault)}});
    };
  }

  template <typename Value>
  Napi::Value of(const Value& value) const {
    return valueOf(env_, value);
  }

  Napi::Value list() const { return list_; }

 private:
  Napi::Env env_;
  Napi::Array list_;
  uint32_t count_ = 0;
};

Napi::Value readTap(Napi::Env env, Tap& tap) {
  // The rest waits for the next call, so that one call is short however fast packets come.
  constexpr size_t mostPerRing = 8192;
  EventList packets(env);
  for (auto& ring : tap.rings) {
    for (size_t taken = 0; const auto record = taken++ < mostPerRing ? ring.front() : std::nullopt; ring.pop()) {
      packets.add({{"time", packets.of(static_cast<double>(record->head.microseconds))},
                   {"direction", packets.of(record->head.sent ? "sent" : "received")},
                   {"bytes", packets.of(Bytes(record->bytes))}});
    }
  }
  return objectOf(env,
                  {{"packets", packets.list()}, {"missed", packets.of(static_cast<double>(tap.missed.exchange(0)))}});
}

Napi::Value readBridge(Engine& engine, Call call) {
  const auto state = engine.readBridge(Reader(call[0]).integer(), Reader(call[1]).integer());
  EventList list(call.Env());
  const auto number = [&](uint64_t value) { return list.of(static_cast<double>(value)); };
  for (const auto& [key, circuit, seen] : state.entries) {
    list.add({{"address", number(key << 16 >> 16)},
              {"vlan", number(key >> 48)},
              {"circuit", number(circuit)},
              {"age", number((state.now - seen) / 10)}});
  }
  return objectOf(call.Env(), {{"macs", number(state.macs)},
                               {"flooded", number(state.counts.flooded)},
                               {"moves", number(state.counts.moves)},
                               {"unlearned", number(state.counts.unlearned)},
                               {"entries", list.list()}});
}

Napi::Value setListeners(Engine& engine, Call call) {
  std::vector<ListenerSpec> wanted;
  for (const Reader& each : Reader(call[0]).list()) wanted.push_back(readListener(each, each.endpoint()));
  Napi::Array faults = Napi::Array::New(call.Env());
  for (const Fault& fault : engine.setListeners(wanted))
    faults.Set(faults.Length(), valueOf(call.Env(), std::optional(fault)));
  return faults;
}

Napi::Value openEngine(Call opening) {
  const auto handle = std::make_shared<Handle>();
  // Node ends the wake-up function when it shuts down, and the workers that call it must end with it.
  const auto finalize = [handle](Napi::Env) { handle->engine.reset(); };
  handle->wake =
      Napi::ThreadSafeFunction::New(opening.Env(), opening[1].As<Napi::Function>(), "framewire", 0, 1, finalize);
  handle->engine = std::make_unique<Engine>(std::max(1U, Reader(opening[0]).integer()),
                                            [wake = handle->wake] { wake.NonBlockingCall(); });

  Napi::Object object = Napi::Object::New(opening.Env());
  const auto method = [&](const char* name, auto body) {
    define(object, name, [handle, body](Call call) {
      if (!handle->engine) throw std::logic_error("the data plane is closed");
      return body(*handle->engine, call);
    });
  };
  const auto row = [](Call call) { return Reader(call[0]).integer(); };
  const auto second = [](Call call) { return Reader(call[1]); };
  method("setListeners", setListeners);
  method("addPort", [=](Engine& engine, Call call) {
    return engine.addPort(row(call), readLink(second(call)), readSettings(Reader(call[2])));
  });
  method("updatePort", [=](Engine& engine, Call call) { engine.updatePort(row(call), readSettings(second(call))); });
  method("removePort", [=](Engine& engine, Call call) { engine.removePort(row(call)); });
  method("setPortRunning", [=](Engine& engine, Call call) { engine.setPortRunning(row(call), second(call).flag()); });
  method("setPath", [=](Engine& engine, Call call) { return engine.setPath(row(call), readPath(second(call))); });
  method("removePath", [=](Engine& engine, Call call) { engine.removePath(row(call)); });
  method("setCircuit", [=](Engine& engine, Call call) {
    engine.setCircuit(row(call), readCircuit(second(call)), readContract(second(call)["contract"]));
  });
  method("removeCircuit", [=](Engine& engine, Call call) { engine.removeCircuit(row(call)); });
  method("setBridge", [=](Engine& engine, Call call) {
    const Reader bridge = second(call);
    engine.setBridge(row(call),
                     {bridge["macLimit"].integer(), bridge["ageing"].integer() / 100, bridge["qualified"].flag()});
  });
  method("removeBridge", [=](Engine& engine, Call call) { engine.removeBridge(row(call)); });
  method("forgetMacs", [=](Engine& engine, Call call) { engine.forgetMacs(row(call)); });
  method("readBridge", readBridge);
  method("sendControl", [=](Engine& engine, Call call) {
    engine.sendControl(row(call), readPath(second(call)), Reader(call[2]).bytes());
  });
  method("sendToPort", [=](Engine& engine, Call call) { engine.sendToPort(row(call), second(call).bytes()); });
  method("sendToCarrier", [=](Engine& engine, Call call) { engine.sendToCarrier(row(call), second(call).bytes()); });
  method("readCounters", [=](Engine& engine, Call call) {
    auto values = call[2].As<Napi::Float64Array>();
    engine.readCounters(readCounterTable(second(call)), row(call), {values.Data(), values.ElementLength()});
  });
  method("openTap", [=](Engine& engine, Call call) { return engine.openTap(readTapPoint(second(call)), row(call)); });
  method("readTap", [=](Engine& engine, Call call) { return readTap(call.Env(), engine.tap(row(call))); });
  method("closeTap", [=](Engine& engine, Call call) { engine.closeTap(row(call)); });
  method("hold", [](Engine& engine, Call call) { engine.hold(Reader(call[0]).flag()); });
  method("healthy", [](Engine& engine, Call) { return engine.healthy(); });
  method("drain", [](Engine& engine, Call call) {
    EventList events(call.Env());
    engine.drain([&](const Upcall& upcall, Bytes bytes) { events.addUpcall(upcall, bytes); },
                 events.portStateHandler());
    return events.list();
  });
  method("reviewPorts", [](Engine& engine, Call call) {
    EventList events(call.Env());
    engine.reviewPorts(true, events.portStateHandler());
    return events.list();
  });
  define(object, "close", [handle](Call) {
    if (!handle->engine) return;
    handle->engine.reset();
    handle->wake.Release();
  });
  return object;
}

Napi::Value openRawSocket(Call opening) {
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

Napi::Object initialize(Napi::Env /*env*/, Napi::Object exports) {
  exports.Set("counterColumns", Counters::columns);
  exports.Set("wantedBuffer", wantedBuffer);
  define(exports, "openEngine", openEngine);
  define(exports, "openRawSocket", openRawSocket);
  define(exports, "routeTo", [](Call call) -> Napi::Value {
    const Reader local(call[1]);
    const auto [error, source, mtu] =
        routeTo(Reader(call[0]).address(), local ? std::optional(local.address()) : std::nullopt);
    const Napi::Env env = call.Env();
    return objectOf(
        env, {{"error", valueOf(env, error)}, {"source", valueOf(env, source.text())}, {"mtu", valueOf(env, mtu)}});
  });
  define(exports, "nextHopTo", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    const std::optional<NextHop> hop = nextHopTo(Reader(call[0]).address(), {}, 0);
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
    return openControlSocket(readControlProtocol(Reader(call[0])), Reader(call[1]).endpoint(), Reader(call[2]).flag());
  });
  define(exports, "setTcpKey", [](Call call) {
    setTcpKey(static_cast<int>(Reader(call[0]).integer()), Reader(call[1]).address(), Reader(call[2]).bytes());
  });
  define(exports, "startConnecting",
         [](Call call) { startConnecting(static_cast<int>(Reader(call[0]).integer()), Reader(call[1]).endpoint()); });
  define(exports, "bringUp", [](Call call) { bringUp(Reader(call[0]).text()); });
  define(exports, "notifySocket", [](Call call) { notifySocket(Reader(call[0]).text(), Reader(call[1]).text()); });
  define(exports, "grantedBuffer",
         [](Call) { return enlargeBuffers(*openSocket(AF_INET, SOCK_DGRAM, 0, "Cannot open a socket")); });
  return exports;
}

}  // namespace

NODE_API_MODULE(framewire, initialize)

}  // namespace framewire::binding
