// Reads the objects of src/dataplane/dataplane.ts into the engine's structures, and writes its answers back.
// Every kind crosses by its name. A name that the engine does not know is an error, never a default.
#pragma once

#include <napi.h>

#include "base/host.h"
#include "engine/engine.h"

namespace framewire::binding {

// A name that JavaScript may pass, and what the engine makes of it.
template <typename Meaning>
using Choice = std::pair<std::string_view, Meaning>;

// One JavaScript value. Each method throws if the value is not of the type that it reads.
class Reader {
 public:
  explicit Reader(const Napi::Value& value) : value_(value) {}

  Reader operator[](const char* key) const { return Reader(value_.As<Napi::Object>().Get(key)); }
  explicit operator bool() const { return !value_.IsUndefined(); }

  bool isNumber() const { return value_.IsNumber(); }
  uint32_t integer() const { return value_.As<Napi::Number>().Uint32Value(); }
  double number() const { return value_.As<Napi::Number>().DoubleValue(); }
  bool flag() const { return *this && value_.As<Napi::Boolean>().Value(); }
  std::string text() const { return value_.As<Napi::String>().Utf8Value(); }
  IpAddress address() const { return IpAddress::parse(text()); }
  Endpoint endpoint() const { return {(*this)["address"].address(), static_cast<uint16_t>((*this)["port"].integer())}; }
  std::optional<uint32_t> optionalInteger() const { return *this ? std::optional(integer()) : std::nullopt; }
  // The index of the interface or VRF that this value names, or 0 if the value is absent.
  int device() const { return *this ? static_cast<int>(zones::indexOf(text().c_str())) : 0; }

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

  // Returns the meaning of the choice that this value names. `what` is the noun for the error if it names none.
  template <typename Meaning, typename Choices = std::initializer_list<Choice<Meaning>>>
  Meaning oneOf(const char* what, const Choices& choices) const {
    const std::string given = value_.ToString().Utf8Value();
    for (const auto& [name, meaning] : choices) {
      if (name == given) return meaning;
    }
    std::string known;
    for (const auto& choice : choices) known.append(known.empty() ? "" : ", ").append(choice.first);
    throw std::invalid_argument(std::string("unknown ") + what + " \"" + given + "\"; the engine knows " + known);
  }

 private:
  Napi::Value value_;
};

inline hdlc::Framing readFraming(const Reader& link) {
  return {.bitStuffed = link["framing"].oneOf<bool>("framing", {{"octet", false}, {"bit", true}}),
          .fcsLength = link["fcs"].oneOf<size_t>("FCS size", {{"16", 2}, {"32", 4}})};
}

inline LinkSpec readUdpLink(const Reader& link) {
  return UdpSpec{.listen = link["listen"].endpoint(), .remote = link["remote"].endpoint()};
}

inline LinkSpec readInterfaceLink(const Reader& link) { return InterfaceSpec{link["name"].text()}; }

inline LinkSpec readEthernetLink(const Reader& link) { return EthernetSpec{link["name"].text()}; }

inline InterfaceAddress readPrefix(const Reader& prefix) {
  const std::string text = prefix.text();
  const size_t slash = text.find('/');
  return {IpAddress::parse(text.substr(0, slash)), std::stoi(text.substr(slash + 1))};
}

// Reads what a tun and a TAP interface have in common.
inline TunSpec readHostInterface(const Reader& link) {
  TunSpec spec{.name = link["name"].text(), .mtu = link["mtu"].optionalInteger()};
  for (const Reader& each : link["addresses"].list()) spec.addresses.push_back(readPrefix(each));
  for (const Reader& each : link["routes"].list()) {
    const auto via = each["via"] ? std::optional(each["via"].address()) : std::nullopt;
    spec.routes.push_back({readPrefix(each["to"]), via, each["metric"].integer()});
  }
  return spec;
}

inline bool readsCisco(const Reader& holder) {
  return holder["encapsulation"].oneOf<bool>("encapsulation", {{"ietf", false}, {"cisco", true}});
}

inline LinkSpec readTunLink(const Reader& link) {
  TunSpec spec = readHostInterface(link);
  spec.cisco = readsCisco(link);
  return spec;
}

inline LinkSpec readTapLink(const Reader& link) {
  TunSpec spec = readHostInterface(link);
  spec.tap = true;
  if (link["mac"]) {
    const std::string text = link["mac"].text();
    size_t at = 0;
    for (uint8_t& octet : spec.mac.emplace())
      octet = static_cast<uint8_t>(std::stoi(text.substr(3 * at++, 2), nullptr, 16));
  }
  return spec;
}

inline LinkSpec readSerialLink(const Reader& link) {
  return SerialSpec{.device = link["device"].text(),
                    .speed = link["speed"].integer(),
                    .flowControl = link["flowControl"].flag(),
                    .carrierDetect = link["carrierDetect"].flag(),
                    .framing = readFraming(link)};
}

inline std::optional<TelnetSpec> readTelnet(const Reader& link) {
  if (!link["telnet"].flag()) return std::nullopt;
  return TelnetSpec{.speed = link["speed"].optionalInteger().value_or(0),
                    .carrierDetect = link["carrierDetect"].flag()};
}

inline LinkSpec readTcpListenLink(const Reader& link) {
  const Reader remote = link["remote"];
  return TcpSpec{.listens = true,
                 .endpoint = link["listen"].endpoint(),
                 .allowed = remote ? std::optional(remote.address()) : std::nullopt,
                 .framing = readFraming(link),
                 .telnet = readTelnet(link)};
}

inline LinkSpec readTcpConnectLink(const Reader& link) {
  return TcpSpec{.listens = false,
                 .endpoint = link["remote"].endpoint(),
                 .framing = readFraming(link),
                 .telnet = readTelnet(link)};
}

inline LinkSpec readLink(const Reader& link) {
  static_assert(std::variant_size_v<LinkSpec> == 6, "give the new kind of link a name and a reader here");
  using Read = LinkSpec (*)(const Reader&);
  const Read read = link["kind"].oneOf<Read>("link kind", {{"udp", readUdpLink},
                                                           {"interface", readInterfaceLink},
                                                           {"ethernet", readEthernetLink},
                                                           {"tun", readTunLink},
                                                           {"tap", readTapLink},
                                                           {"serial", readSerialLink},
                                                           {"tcp-listen", readTcpListenLink},
                                                           {"tcp-connect", readTcpConnectLink}});
  return read(link);
}

inline PortSettings readSettings(const Reader& settings) {
  return {.headerLength = settings["headerLength"].integer(),
          .maxFrame = settings["maxFrame"].integer(),
          .queue = settings["queue"].integer(),
          .lmi = settings["lmi"].flag(),
          .ethernet = settings["ethernet"].flag(),
          .keepalives = settings["keepalives"].flag(),
          .awaitsFrame = settings["awaitsFrame"].flag(),
          .multipoint = settings["multipoint"].flag()};
}

inline TableSizes readTableSizes(const Reader& sizes) {
  return {.ports = sizes["ports"].integer(),
          .paths = sizes["paths"].integer(),
          .circuits = sizes["circuits"].integer(),
          .macs = sizes["macs"].optionalInteger().value_or(0)};
}

// Null for a number beyond the last transport.
constexpr const char* nameOf(Transport transport) {
  switch (transport) {
    case Transport::l2tpIp:
      return "ip";
    case Transport::l2tpUdp:
      return "udp";
    case Transport::mplsUdp:
      return "mpls-udp";
    case Transport::mplsGre:
      return "mpls-gre";
    case Transport::mplsEthernet:
      return "mpls-ethernet";
  }
  return nullptr;
}

inline Transport readTransport(const Reader& name) {
  static const auto choices = [] {
    std::vector<Choice<Transport>> all;
    for (uint8_t number = 0; const char* each = nameOf(Transport{number}); number++)
      all.emplace_back(each, Transport{number});
    return all;
  }();
  return name.oneOf<Transport>("transport", choices);
}

// `holder` is a listener or a path. They name the transport and the interface alike, but not the local endpoint.
inline ListenerSpec readListener(const Reader& holder, const Endpoint& local) {
  return {.transport = readTransport(holder["transport"]),
          .local = local,
          .interface = static_cast<int>(holder["interface"].optionalInteger().value_or(0)),
          .device = holder["device"].device()};
}

inline std::optional<MacAddress> readMac(const Reader& given) {
  if (!given) return std::nullopt;
  MacAddress mac{};
  if (given.bytes().size() != mac.size()) throw std::invalid_argument("a MAC address has 6 octets");
  std::ranges::copy(given.bytes(), mac.begin());
  return mac;
}

inline Oversize readOversize(const Reader& name) {
  if (!name) return Oversize::fragment;
  return name.oneOf<Oversize>(
      "oversize handling",
      {{"fragment", Oversize::fragment}, {"advise", Oversize::advise}, {"avoid", Oversize::avoid}});
}

inline PathSpec readPath(const Reader& path) {
  return {.from = readListener(path, path["local"].endpoint()),
          .remote = path["remote"].endpoint(),
          .tos = static_cast<int>(path["tos"].integer()),
          .ttl = static_cast<int>(path["ttl"].integer()),
          .dontFragment = path["dontFragment"].flag(),
          .mtu = path["mtu"].integer(),
          .nextHop = readMac(path["nextHop"]).value_or(MacAddress{}),
          .transportLabel = path["transportLabel"].optionalInteger(),
          .xdp = path["xdp"].flag(),
          .reflectTos = path["reflectTos"].flag(),
          .oversize = readOversize(path["oversize"]),
          .measuredMtu = path["measuredMtu"].optionalInteger().value_or(0)};
}

inline l2tp::Half readSessionHalf(const Reader& half) {
  if (!half) return {};
  const Bytes cookie = half["cookie"].bytes();
  if (cookie.size() > 8 || cookie.size() % 4 != 0) throw std::invalid_argument("a cookie has 0, 4 or 8 octets");
  l2tp::Half result{.sessionId = half["sessionId"].integer(),
                    .cookieLength = static_cast<uint8_t>(cookie.size()),
                    .sublayer = half["sublayer"].flag(),
                    .sequencing = half["sequencing"].flag()};
  std::copy(cookie.begin(), cookie.end(), result.cookie.begin());
  return result;
}

inline CarrierSpec readL2tpCarrier(const Reader& carrier) {
  return L2tpCarrier{.pathRow = carrier["path"].integer(),
                     .receive = readSessionHalf(carrier["receive"]),
                     .transmit = readSessionHalf(carrier["transmit"]),
                     .sequenceReset = carrier["sequenceReset"].integer(),
                     .wireDlci = carrier["wireDlci"].optionalInteger(),
                     .ppp = carrier["ppp"].flag()};
}

inline mpls::Half readLabelHalf(const Reader& half) {
  if (!half) return {};
  return {.label = half["label"].integer(),
          .controlWord = half["controlWord"].flag(),
          .sequencing = half["sequencing"].flag()};
}

inline mpls::Format readLabelFormat(const Reader& name) {
  using mpls::Format;
  return name.oneOf<Format>("label format", {{"frame-relay", Format::frameRelay},
                                             {"martini", Format::martini},
                                             {"hdlc", Format::hdlc},
                                             {"ppp", Format::ppp},
                                             {"ethernet", Format::ethernet}});
}

inline CarrierSpec readMplsCarrier(const Reader& carrier) {
  return MplsCarrier{.pathRow = carrier["path"].integer(),
                     .format = readLabelFormat(carrier["format"]),
                     .receive = readLabelHalf(carrier["receive"]),
                     .transmit = readLabelHalf(carrier["transmit"]),
                     .sequenceReset = carrier["sequenceReset"].integer()};
}

inline CarrierSpec readLocalCarrier(const Reader& carrier) { return LocalCarrier{carrier["circuit"].integer()}; }

inline CarrierSpec readCarrier(const Reader& carrier) {
  static_assert(std::variant_size_v<CarrierSpec> == 4, "give the new kind of carrier a name and a reader here");
  if (!carrier) return NoCarrier{};
  using Read = CarrierSpec (*)(const Reader&);
  const Read read = carrier["kind"].oneOf<Read>(
      "carrier kind", {{"l2tp", readL2tpCarrier}, {"mpls", readMplsCarrier}, {"local", readLocalCarrier}});
  return read(carrier);
}

inline uint16_t readClampMss(const Reader& given) {
  if (!given) return 0;
  if (!given.isNumber()) return given.oneOf<uint16_t>("MSS", {{"auto", CircuitSpec::mssThatFits}});
  return static_cast<uint16_t>(std::min<uint32_t>(given.integer(), CircuitSpec::mssThatFits - 1));
}

inline CircuitSpec readCircuit(const Reader& circuit) {
  const CircuitSpec spec{.port = circuit["port"].optionalInteger(),
                         .dlci = circuit["dlci"].optionalInteger(),
                         .carrier = readCarrier(circuit["carrier"]),
                         .toCarrier = circuit["toCarrier"].flag(),
                         .toPort = circuit["toPort"].flag(),
                         .stripTag = circuit["stripTag"].flag(),
                         .floods = !circuit["noFloods"].flag(),
                         .vlan = static_cast<uint16_t>(circuit["vlan"].optionalInteger().value_or(0)),
                         .channel = circuit["channel"].flag(),
                         .bridge = circuit["bridge"].optionalInteger(),
                         .floodGroup = circuit["floodGroup"].optionalInteger(),
                         .clampMss = readClampMss(circuit["clampMss"])};
  const auto* labelled = std::get_if<MplsCarrier>(&spec.carrier);
  if (labelled && mpls::isFrameRelay(labelled->format) && !spec.dlci)
    throw std::invalid_argument("Frame Relay needs a DLCI");
  return spec;
}

inline std::optional<InterworkingSpec> readInterworking(const Reader& given) {
  if (!given) return std::nullopt;
  using Mode = InterworkingSpec::Mode;
  return InterworkingSpec{
      .mode = given["kind"].oneOf<Mode>("kind of interworking", {{"ip", Mode::ip}, {"ethernet", Mode::ethernet}}),
      .cisco = readsCisco(given),
      .followsRouter = given["followsRouter"].flag(),
      .bpdusInFrames = given["bpdusInFrames"].flag(),
      .sampling = given["sampling"].flag(),
      .ownMac = readMac(given["ownMac"]).value_or(MacAddress{}),
      .routerMacs = {readMac(given["routerMacIpv4"]), readMac(given["routerMacIpv6"])}};
}

inline std::optional<uint32_t> readNextHopTarget(const Reader& target) {
  if (!target || target.isNumber()) return target.optionalInteger();
  return target.oneOf<uint32_t>("next hop", {{"every-pvc", NextHops::everyPvc}, {"unresolved", NextHops::unresolved}});
}

inline std::optional<Contract> readContract(const Reader& contract) {
  if (!contract) return std::nullopt;
  return Contract{contract["cir"].number(), contract["bc"].number(), contract["be"].number()};
}

// Takes milliseconds. The limit, which is weeks, keeps sums of times from overflowing.
inline int64_t nanosecondsOf(double milliseconds) {
  return milliseconds > 0 ? static_cast<int64_t>(std::min(milliseconds, 4e9) * millisecond) : 0;
}

inline HeartbeatSpec readHeartbeat(const Reader& heartbeat, uint32_t generation) {
  if (!heartbeat) return {};
  const auto payloadOf = [](const Reader& holder) {
    const Bytes payload = holder["payload"].bytes();
    return std::vector(payload.begin(), payload.end());
  };
  HeartbeatSpec spec{.channelType = static_cast<uint16_t>(heartbeat["channelType"].integer()),
                     .generation = generation};
  if (const Reader send = heartbeat["send"]) {
    const double interval = send["interval"].number();
    const std::vector<Reader> jitter = send["jitter"].list();
    spec.send = {payloadOf(send), nanosecondsOf(interval * jitter.at(0).number()),
                 nanosecondsOf(interval * jitter.at(1).number())};
  }
  if (const Reader expect = heartbeat["expect"])
    spec.expect = {payloadOf(expect), nanosecondsOf(expect["timeout"].number())};
  return spec;
}

inline Engine::SightingTable readSightingTable(const Reader& name) {
  using Kind = Engine::SightingTable;
  return name.oneOf<Kind>("sighting table",
                          {{"port", Kind::port}, {"circuit", Kind::circuit}, {"network", Kind::network}});
}

inline Engine::CounterTable readCounterTable(const Reader& name) {
  using Kind = Engine::CounterTable;
  return name.oneOf<Kind>(
      "counter table",
      {{"port", Kind::port}, {"path", Kind::path}, {"circuit", Kind::circuit}, {"network", Kind::network}});
}

inline Engine::InheritedTable readInheritedTable(const Reader& name) {
  using Kind = Engine::InheritedTable;
  return name.oneOf<Kind>("inherited table", {{"port", Kind::port}, {"path", Kind::path}, {"circuit", Kind::circuit}});
}

inline Engine::TapPoint readTapPoint(const Reader& name) {
  using Kind = Engine::TapPoint;
  return name.oneOf<Kind>("tap point", {{"port", Kind::port},
                                        {"path", Kind::path},
                                        {"circuit-port", Kind::circuitPort},
                                        {"circuit-carrier", Kind::circuitCarrier}});
}

inline ControlProtocol readControlProtocol(const Reader& name) {
  return name.oneOf<ControlProtocol>("control socket protocol",
                                     {{"tcp", ControlProtocol::tcp}, {"udp", ControlProtocol::udp}});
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
