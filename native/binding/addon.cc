// The addon's exports. src/dataplane/addon.ts gives their types. Node-API appears in this folder alone.
#include "binding/convert.h"
#include "binding/define.h"
#include "binding/fast_path_functions.h"
#include "binding/host_functions.h"
#include "binding/process_functions.h"

namespace framewire::binding {
namespace {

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
                    {"arrivalIndex", of(upcall.device)},
                    {"message", of(bytes)}});
      case Upcall::Kind::portFrame:
        return add({{"kind", of("portFrame")}, {"row", of(upcall.port)}, {"frame", of(bytes)}});
      case Upcall::Kind::circuitFrame:
        return add({{"kind", of("circuitFrame")}, {"row", of(upcall.circuit)}, {"frame", of(bytes)}});
      case Upcall::Kind::channelPacket:
        return add({{"kind", of("channelPacket")},
                    {"row", of(upcall.circuit)},
                    {"generation", of(upcall.generation)},
                    {"channelType", of(upcall.channelType)},
                    {"payload", of(bytes)}});
      case Upcall::Kind::fromEquipment:
      case Upcall::Kind::fromFarEnd:
        return add({{"kind", of(upcall.kind == Upcall::Kind::fromFarEnd ? "fromFarEnd" : "fromEquipment")},
                    {"row", of(upcall.circuit)},
                    {"generation", of(upcall.generation)},
                    {"frame", of(bytes)}});
      case Upcall::Kind::heartbeatLost:
        return add({{"kind", of("heartbeatLost")}, {"row", of(upcall.circuit)}, {"generation", of(upcall.generation)}});
      case Upcall::Kind::sourceChanged:
        return add({{"kind", of("sourceChanged")},
                    {"row", of(upcall.path)},
                    {"generation", of(upcall.generation)},
                    {"source", of(upcall.source)},
                    {"destination", of(upcall.destination)}});
      case Upcall::Kind::oversize:
        return add({{"kind", of("oversize")}, {"row", of(upcall.path)}, {"generation", of(upcall.generation)}});
      case Upcall::Kind::unreachable:
        return add({{"kind", of("unreachable")},
                    {"transport", of(nameOf(upcall.transport))},
                    {"destination", of(upcall.destination)}});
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

Napi::Value readSightings(Engine& engine, Call call) {
  const Sightings seen = engine.readSightings(readSightingTable(Reader(call[0])), Reader(call[1]).integer());
  Napi::Object object = Napi::Object::New(call.Env());
  const auto add = [&](const char* name, const auto& value) {
    if (value) object.Set(name, valueOf(call.Env(), *value));
  };
  add("source", seen.source);
  add("dlci", seen.dlci);
  add("vlan", seen.vlan);
  add("sessionId", seen.sessionId);
  add("label", seen.label);
  if (seen.sampleLength > 0) object.Set("sample", valueOf(call.Env(), Bytes(seen.sample.data(), seen.sampleLength)));
  return object;
}

template <typename Item, typename Convert>
Napi::Value arrayOf(Napi::Env env, const std::vector<Item>& items, Convert convert) {
  Napi::Array array = Napi::Array::New(env);
  for (const Item& item : items) array.Set(array.Length(), valueOf(env, convert(item)));
  return array;
}

Napi::Value faultsOf(Napi::Env env, const std::vector<Fault>& faults) {
  return arrayOf(env, faults, [](const Fault& fault) { return std::optional(fault); });
}

Napi::Value setListeners(Engine& engine, Call call) {
  std::vector<ListenerSpec> wanted;
  for (const Reader& each : Reader(call[0]).list()) wanted.push_back(readListener(each, each.endpoint()));
  return faultsOf(call.Env(), engine.setListeners(wanted));
}

Napi::Value handOver(Engine& engine, Call call) {
  const auto [descriptors, state] = engine.handOver();
  return objectOf(call.Env(), {{"descriptors", arrayOf(call.Env(), descriptors, std::identity())},
                               {"state", valueOf(call.Env(), Bytes(state))}});
}

void takeOver(Engine& engine, Call call) {
  const Reader given(call[0]);
  std::vector<Descriptor> descriptors;
  for (const Reader& each : given["descriptors"].list()) descriptors.emplace_back(static_cast<int>(each.integer()));
  engine.takeOver(std::move(descriptors), given["state"].bytes());
}

Napi::Value openEngine(Call opening) {
  const auto handle = std::make_shared<Handle>();
  // Node ends the wake-up function when it shuts down, and the workers that call it must end with it.
  const auto finalize = [handle](Napi::Env) { handle->engine.reset(); };
  handle->wake =
      Napi::ThreadSafeFunction::New(opening.Env(), opening[1].As<Napi::Function>(), "framewire", 0, 1, finalize);
  handle->engine = std::make_unique<Engine>(
      std::max(1U, Reader(opening[0]).integer()), [wake = handle->wake] { wake.NonBlockingCall(); },
      Reader(opening[2]).flag());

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
  method("reserve", [](Engine& engine, Call call) { engine.reserve(readTableSizes(Reader(call[0]))); });
  method("addPort", [=](Engine& engine, Call call) {
    return engine.addPort(row(call), readLink(second(call)), readSettings(Reader(call[2])));
  });
  method("updatePort", [=](Engine& engine, Call call) { engine.updatePort(row(call), readSettings(second(call))); });
  method("changeLink", [=](Engine& engine, Call call) { return engine.changeLink(row(call), readLink(second(call))); });
  method("removePort", [=](Engine& engine, Call call) { engine.removePort(row(call), second(call).flag()); });
  method("setPortRunning", [=](Engine& engine, Call call) { engine.setPortRunning(row(call), second(call).flag()); });
  method("setNextHop", [=](Engine& engine, Call call) {
    engine.setNextHop(row(call), readPrefix(second(call)), readNextHopTarget(Reader(call[2])));
  });
  method("setPath", [=](Engine& engine, Call call) { return engine.setPath(row(call), readPath(second(call))); });
  method("removePath", [=](Engine& engine, Call call) { engine.removePath(row(call)); });
  method("setCircuit", [=](Engine& engine, Call call) {
    engine.setCircuit(row(call), readCircuit(second(call)), readContract(second(call)["contract"]),
                      readInterworking(second(call)["interworking"]));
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
  method("sendToEquipment",
         [=](Engine& engine, Call call) { engine.sendToEquipment(row(call), second(call).bytes()); });
  method("sendToFarEnd", [=](Engine& engine, Call call) { engine.sendToFarEnd(row(call), second(call).bytes()); });
  method("sendOnChannel", [=](Engine& engine, Call call) {
    engine.sendOnChannel(row(call), static_cast<uint16_t>(second(call).integer()), Reader(call[2]).bytes());
  });
  method("setHeartbeat", [=](Engine& engine, Call call) {
    engine.setHeartbeat(row(call), readHeartbeat(second(call), Reader(call[2]).integer()));
  });
  method("readSightings", readSightings);
  method("readComPort", [=](Engine& engine, Call call) -> Napi::Value {
    const std::optional<telnet::Status> status = engine.telnetStatus(row(call));
    if (!status) return call.Env().Undefined();
    Napi::Object report = Napi::Object::New(call.Env());
    report.Set("supported", status->comPort == telnet::Agreement::on);
    if (status->speed != 0) report.Set("speed", status->speed);
    if (status->dcd) report.Set("dcd", *status->dcd);
    return report;
  });
  method("readCounters", [=](Engine& engine, Call call) {
    auto values = call[2].As<Napi::Float64Array>();
    engine.readCounters(readCounterTable(second(call)), row(call), {values.Data(), values.ElementLength()});
  });
  method("addCounters", [=](Engine& engine, Call call) {
    const auto values = call[2].As<Napi::Float64Array>();
    engine.addCounters(readCounterTable(second(call)), row(call), {values.Data(), values.ElementLength()});
  });
  method("filterPort",
         [=](Engine& engine, Call call) { engine.filterPort(row(call), static_cast<int>(second(call).number())); });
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
  method("suspend", [](Engine& engine, Call) { engine.suspend(); });
  method("handOver", handOver);
  method("resume", [](Engine& engine, Call) { engine.resume(); });
  method("abandon", [](Engine& engine, Call) { engine.abandon(); });
  method("inherit", [=](Engine& engine, Call call) {
    engine.inherit(readInheritedTable(Reader(call[0])), second(call).integer(), Reader(call[2]).integer());
  });
  method("takeOver", takeOver);
  method("start", [](Engine& engine, Call call) { return faultsOf(call.Env(), engine.start()); });
  define(object, "close", [handle](Call) {
    if (!handle->engine) return;
    handle->engine.reset();
    handle->wake.Release();
  });
  return object;
}

Napi::Object initialize(Napi::Env /*env*/, Napi::Object exports) {
  exports.Set("counterColumns", Counters::columns);
  exports.Set("wantedBuffer", wantedBuffer);
  define(exports, "openEngine", openEngine);
  defineFastPathFunctions(exports);
  defineHostFunctions(exports);
  defineProcessFunctions(exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(framewire, initialize)

}  // namespace framewire::binding
