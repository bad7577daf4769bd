// Reads the objects of src/dataplane/dataplane.ts into the engine's structures, and writes its answers back.
#pragma once

#include <napi.h>

#include "engine/engine.h"

namespace framewire::binding {

class Reader {
 public:
  explicit Reader(const Napi::Value& value) : value_(value) {}

  Reader operator[](const char* key) const { return Reader(value_.As<Napi::Object>().Get(key)); }
  explicit operator bool() const { return !value_.IsUndefined(); }

  uint32_t integer() const { return value_.As<Napi::Number>().Uint32Value(); }
  double number() const { return value_.As<Napi::Number>().DoubleValue(); }
  bool flag() const { return *this && value_.As<Napi::Boolean>().Value(); }
  std::string text() const { return value_.As<Napi::String>().Utf8Value(); }
  IpAddress address() const { return IpAddress::parse(text()); }
  Endpoint endpoint() const { return {(*this)["address"].address(), static_cast<uint16_t>((*this)["port"].integer())}; }
  std::optional<uint32_t> optionalInteger() const { return *this ? std::optional(integer()) : std::nullopt; }

  Bytes bytes() const {
    const auto array = value_.As<Napi::Uint8Array>();
    return {array.Data(), array.ByteLength()};
  }

  std::vector<Reader> list() const {
    const auto array = value_.As<Napi::Array>();
    std::vector<Reader> items;
    for (uint32_t index = 0; index < array.Length(); index++) items.emplace_back(array.Get(index));
    return items;
  }

 private:
  Napi::Value value_;
};

inline LinkSpec readLink(const Reader& link) {
  const std::string kind = link["kind"].text();
  if (kind == "udp") return UdpSpec{link["listen"].endpoint(), link["remote"].endpoint()};
  if (kind == "interface") return InterfaceSpec{link["name"].text()};
  if (kind == "ethernet") return EthernetSpec{link["name"].text()};
  if (kind == "tun" || kind == "tap") {
    const bool tap = kind == "tap";
    TunSpec tun{link["name"].text(),
                !tap && link["encapsulation"].text() == "cisco",
                static_cast<int>(link["mtu"].integer()),
                {},
                tap};
    for (const Reader& each : link["addresses"].list()) {
      const std::string prefix = each.text();
      const size_t slash = prefix.find('/');
      tun.addresses.emplace_back(IpAddress::parse(prefix.substr(0, slash)), std::stoi(prefix.substr(slash + 1)));
    }
    return tun;
  }
  const hdlc::Framing framing{link["framing"].text() == "bit", link["fcs"].integer() == 32 ? 4U : 2U};
  if (kind == "serial") {
    return SerialSpec{link["device"].text(), link["speed"].integer(), link["flowControl"].flag(),
                      link["carrierDetect"].flag(), framing};
  }
  const Reader remote = link["remote"];
  if (kind == "tcp-connect") return TcpSpec{false, remote.endpoint(), std::nullopt, framing};
  return TcpSpec{true, link["listen"].endpoint(), remote ? std::optional(remote.address()) : std::nullopt, framing};
}

inline PortSettings readSettings(const Reader& settings) {
  return {settings["headerLength"].integer(), settings["maxFrame"].integer(),
          settings["queue"].integer(),        settings["lmi"].flag(),
          settings["ethernet"].flag(),        settings["keepalives"].flag(),
          settings["awaitsFrame"].flag()};
}

inline ListenerSpec readListener(const Reader& holder, const Endpoint& local) {
  const std::string transport = holder["transport"].text();
  return {transport.ends_with("udp"), local, transport.starts_with("mpls"), transport == "mpls-ethernet",
          static_cast<int>(holder["interface"].optionalInteger().value_or(0))};
}

inline PathSpec readPath(const Reader& path) {
  PathSpec spec{readListener(path, path["local"].endpoint()),
                path["remote"].endpoint(),
                static_cast<int>(path["tos"].integer()),
                static_cast<int>(path["ttl"].integer()),
                path["dontFragment"].flag(),
                path["mtu"].integer(),
                {},
                path["transportLabel"].optionalInteger(),
                path["xdp"].flag()};
  const Bytes nextHop = path["nextHop"] ? path["nextHop"].bytes() : Bytes();
  std::copy_n(nextHop.begin(), std::min(nextHop.size(), spec.nextHop.size()), spec.nextHop.begin());
  return spec;
}

inline l2tp::Half readLabel(const Reader& half) {
  if (!half) return {};
  return {half["label"].integer(), {}, 0, half["controlWord"].flag(), half["sequencing"].flag()};
}

inline mpls::Format readFormat(const std::string& name) {
  if (name == "frame-relay") return mpls::Format::frameRelay;
  if (name == "martini") return mpls::Format::martini;
  return name == "hdlc" ? mpls::Format::hdlc : mpls::Format::ethernet;
}

inline l2tp::Half readHalf(const Reader& half) {
  if (!half) return {};
  const Bytes cookie = half["cookie"].bytes();
  if (cookie.size() > 8 || cookie.size() % 4 != 0) throw std::invalid_argument("a cookie has 0, 4 or 8 octets");
  l2tp::Half result{half["sessionId"].integer(),
                    {},
                    static_cast<uint8_t>(cookie.size()),
                    half["sublayer"].flag(),
                    half["sequencing"].flag()};
  std::copy(cookie.begin(), cookie.end(), result.cookie.begin());
  return result;
}

inline CircuitSpec readCircuit(const Reader& circuit) {
  CircuitSpec spec;
  spec.port = circuit["port"].optionalInteger();
  spec.dlci = circuit["dlci"].optionalInteger();
  spec.vlan = static_cast<uint16_t>(circuit["vlan"].optionalInteger().value_or(0));
  spec.stripTag = circuit["stripTag"].flag();
  spec.bridge = circuit["bridge"].optionalInteger();
  spec.floods = !circuit["noFloods"].flag();
  spec.toCarrier = circuit["toCarrier"].flag();
  spec.toPort = circuit["toPort"].flag();
  const Reader carrier = circuit["carrier"];
  if (!carrier) return spec;
  const std::string kind = carrier["kind"].text();
  if (kind == "local") {
    spec.carrier = CircuitSpec::Carrier::local;
    spec.far = carrier["circuit"].integer();
    return spec;
  }
  const bool labelled = kind == "mpls";
  spec.carrier = labelled ? CircuitSpec::Carrier::mpls : CircuitSpec::Carrier::l2tp;
  spec.far = carrier["path"].integer();
  spec.receive = (labelled ? readLabel : readHalf)(carrier["receive"]);
  spec.transmit = (labelled ? readLabel : readHalf)(carrier["transmit"]);
  spec.sequenceReset = carrier["sequenceReset"].integer();
  spec.wireDlci = carrier["wireDlci"].optionalInteger();
  if (labelled) spec.format = readFormat(carrier["format"].text());
  if (mpls::isFrameRelay(spec.format) && !spec.dlci) throw std::invalid_argument("Frame Relay needs a DLCI");
  return spec;
}

inline std::optional<Contract> readContract(const Reader& contract) {
  if (!contract) return std::nullopt;
  return Contract{contract["cir"].number(), contract["bc"].number(), contract["be"].number()};
}

using Fields = std::initializer_list<std::pair<const char*, Napi::Value>>;

inline Napi::Object objectOf(Napi::Env env, Fields fields) {
  Napi::Object object = Napi::Object::New(env);
  for (const auto& [key, value] : fields) object.Set(key, value);
  return object;
}

template <typename Value>
Napi::Value valueOf(Napi::Env env, const Value& value) {
  return Napi::Value::From(env, value);
}

inline Napi::Value valueOf(Napi::Env env, Bytes bytes) {
  return Napi::Buffer<uint8_t>::Copy(env, bytes.data(), bytes.size());
}

inline Napi::Value valueOf(Napi::Env env, const Endpoint& endpoint) {
  return objectOf(env, {{"address", valueOf(env, endpoint.address.text())}, {"port", valueOf(env, endpoint.port)}});
}

inline Napi::Value valueOf(Napi::Env env, const std::optional<Fault>& fault) {
  if (!fault || fault->reason.empty()) return env.Undefined();
  return objectOf(env, {{"reason", valueOf(env, fault->reason)}, {"detail", valueOf(env, fault->detail)}});
}

}  // namespace framewire::binding
