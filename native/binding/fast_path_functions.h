// The addon's exports for the fast path. src/dataplane/fast-path/program.ts gives their types.
#pragma once

#include "binding/define.h"
#include "fast_path/egress.h"
#include "fast_path/program.h"

namespace framewire::binding {

// Copies a buffer to the start of a field, or with `toEnd` to its end.
template <typename Field>
void fill(Field& field, const Reader& given, bool toEnd = false) {
  const Bytes bytes = given ? given.bytes() : Bytes();
  if (bytes.size() > sizeof field) throw std::invalid_argument("a field of the fast path is too long");
  std::ranges::copy(bytes, reinterpret_cast<uint8_t*>(&field) + (toEnd ? sizeof field - bytes.size() : 0));
}

inline FastKey readFastKey(const Reader& given) {
  FastKey key{};
  if (const Reader interface = given["interface"])
    return {0, interface.integer(), given["vlan"].optionalInteger().value_or(fastWholePort)};
  fill(key.ports, given["ports"]);
  fill(key.place, given["sourceEnd"]);
  fill(key.id, given["id"]);
  return key;
}

inline FastEntry readFastEntry(const Reader& given, uint32_t slot) {
  const auto number = [](const Reader& value) { return value.optionalInteger().value_or(0); };
  const auto versionOf = [](const Reader& address) -> uint8_t {
    return !address ? 0 : address.bytes().size() == 4 ? 4 : 6;
  };
  const Reader arrival = given["arrival"];
  const Reader frame = given["frame"];
  const Reader departure = given["departure"];
  FastEntry entry{
      .slot = slot,
      .inInterface = arrival["interface"].integer(),
      .inVersion = versionOf(arrival["source"]),
      .cookieLength = static_cast<uint8_t>(arrival["cookie"] ? arrival["cookie"].bytes().size() : 0),
      .sublayer = static_cast<uint8_t>(arrival["sublayer"].flag()),
      .tag = frame["tag"].oneOf<uint8_t>(
          "tag action",
          {{"keep", fastTagAsItIs}, {"strip", fastTagStrip}, {"push", fastTagPush}, {"rewrite", fastTagRewrite}}),
      .vlan = static_cast<uint16_t>(number(frame["vlan"])),
      .longest = static_cast<uint16_t>(frame["longest"].integer()),
      .longestTagged = static_cast<uint16_t>(frame["longestTagged"].integer()),
      .checkMask = htonl(frame["checkMask"].integer()),
      .check = htonl(frame["check"].integer()),
      .keep = htonl(frame["keep"].integer()),
      .set = htonl(frame["set"].integer()),
      .outInterface = departure["interface"].integer(),
      .outVersion = static_cast<uint8_t>(number(departure["version"])),
      .outUdp = static_cast<uint8_t>(departure["udp"].flag()),
      .toHost = static_cast<uint8_t>(departure["toHost"].flag()),
      .headerLength = static_cast<uint8_t>(departure["header"].bytes().size())};
  fill(entry.source, arrival["source"], true);
  fill(entry.destination, arrival["destination"], true);
  fill(entry.ports, arrival["ports"]);
  fill(entry.cookie, arrival["cookie"]);
  fill(entry.header, departure["header"]);
  return entry;
}

inline Napi::Value openFastProgram(Call opening) {
  const auto held = std::make_shared<std::optional<FastProgram>>(std::in_place);
  const auto program = [held]() -> FastProgram& {
    if (!*held) throw std::logic_error("the fast path is closed");
    return **held;
  };
  const Napi::Env env = opening.Env();
  Napi::Object object = Napi::Object::New(env);
  const std::shared_ptr<FastSlot> slots = program().slots();
  object.Set("slots",
             Napi::ArrayBuffer::New(env, slots.get(), fastSlots * sizeof(FastSlot), [slots](Napi::Env, void*) {}));
  object.Set("filter", program().filter());
  const auto interface = [](Call call) { return static_cast<int>(Reader(call[0]).integer()); };
  define(object, "attach", [=](Call call) { program().attach(interface(call), Reader(call[1]).flag()); });
  define(object, "detach", [=](Call call) { program().detach(interface(call)); });
  define(object, "set", [=](Call call) {
    program().set(readFastKey(Reader(call[0])["key"]), readFastEntry(Reader(call[0]), Reader(call[1]).integer()));
  });
  define(object, "remove", [=](Call call) { program().remove(readFastKey(Reader(call[0]))); });
  define(object, "close", [held](Call) { held->reset(); });
  return object;
}

inline void defineFastPathFunctions(Napi::Object& exports) {
  define(exports, "openFastProgram", openFastProgram);
  define(exports, "egressToward", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    const Egress way = egressToward(Reader(call[0]).address(), Reader(call[1]).address(),
                                    static_cast<int>(Reader(call[2]).integer()), Reader(call[3]).device());
    return objectOf(env, {{"source", valueOf(env, way.source.text())},
                          {"mtu", valueOf(env, way.mtu)},
                          {"interface", valueOf(env, way.interface)},
                          {"toHost", valueOf(env, way.toHost)},
                          {"ownMac", valueOf(env, Bytes(way.ownMac))},
                          {"nextMac", valueOf(env, Bytes(way.nextMac))}});
  });
  define(exports, "interfaceMtu", [](Call call) { return static_cast<double>(interfaceMtu(Reader(call[0]).text())); });
  define(exports, "ipsecPolicies", [](Call call) -> Napi::Value {
    const Napi::Env env = call.Env();
    const auto prefixOf = [&](const auto& prefix) -> Napi::Value {
      return objectOf(env, {{"address", valueOf(env, prefix.first.text())}, {"length", valueOf(env, prefix.second)}});
    };
    Napi::Array list = Napi::Array::New(env);
    for (const auto& [source, destination] : ipsecPolicies())
      list.Set(list.Length(), objectOf(env, {{"source", prefixOf(source)}, {"destination", prefixOf(destination)}}));
    return list;
  });
}

}  // namespace framewire::binding
