/**
 * The route of a frame through the simulated data plane. The steps have the names and the order of those in
 * native/engine/forwarder.cc, and each returns the reason for which it dropped the frame, if it did.
 *
 *     fromPort → toCarrier → transmit → the network → fromNetwork → fromCarrier → toPort
 *
 * A bridge stands between `toCarrier` or `fromCarrier` and the next step. Lines are never slow here, so no frame is
 * queued or marked for congestion. Packets have no TOS here, so `reflectTos` changes nothing.
 */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type {
  CarrierEntry,
  DataplaneEvents,
  Path,
  TappedPacket,
  TapPoint,
  Transport,
} from '../../../src/dataplane/dataplane.js';
import type { Timers } from '../../../src/time/timers.js';
import type { Packet } from '../packet.js';
import * as headers from './encapsulation.js';
import * as frames from './frames.js';
import { findPacket, tooBig, upperLayer } from './inner-packet.js';
import type { Translated } from './interworking.js';
import type { Listeners } from './listeners.js';
import { carrierForm, longestForLink, portForm, type Send, Sizes, smallFrame } from './oversize.js';
import { RateLimit } from './rate-limit.js';
import type { CircuitRow, PortRow, Tables } from './tables.js';

type Drop = DropReason | undefined;
type CarrierOf<Kind> = CarrierEntry & { kind: Kind };

const macControl = 0x8808;
const sampleLength = 32;
const sampleInterval = 1000;
/** What is left of the shortest Ethernet payload after one label and the channel's header. */
const paddedChannelPayload = 46 - 8;

/** `writeToPort` fills in the DLCI. */
const withAddress = ({ settings }: PortRow, payload: Buffer) =>
  Buffer.concat([Buffer.alloc(settings.headerLength - 1), Buffer.of(1), payload]);

const wireDlciOf = (carrier?: CarrierEntry) => (carrier?.kind === 'l2tp' ? carrier.wireDlci : undefined);

export class Forwarder {
  private readonly sourceChanges = new RateLimit<number>();
  private readonly oversizeEvents = new RateLimit<number>();
  private readonly sizes: Sizes;
  /** While a frame leaves a bridge: the circuit by which it entered. */
  private bridgedFrom: CircuitRow | undefined;

  constructor(
    private readonly tables: Tables,
    private readonly listeners: Listeners,
    private readonly timers: Timers,
    private readonly events: DataplaneEvents,
  ) {
    this.sizes = new Sizes(tables, listeners, timers);
  }

  fromPort(port: PortRow, frame: Buffer): void {
    port.counters.traffic('received', frame);
    this.tap('port', port.row, 'received', frame);
    port.counters.count(port.settings.ethernet ? this.fromEthernet(port, frame) : this.fromSerial(port, frame));
  }

  fromNetwork(transport: Transport, packet: Packet): void {
    const isL2tp = transport === 'ip' || transport === 'udp';
    this.tables.networkCounters.count(isL2tp ? this.fromL2tp(transport, packet) : this.fromMpls(transport, packet));
  }

  writeToLink(port: PortRow, frame: Buffer): Drop {
    const drop = port.open ? port.open.write(frame) : 'circuit-down';
    if (drop) return drop;
    port.counters.traffic('sent', frame);
    this.tap('port', port.row, 'sent', frame);
  }

  sendOnChannel(circuit: CircuitRow, channelType: number, payload: Buffer): void {
    const { carrier, channel } = circuit.spec;
    if (!channel || !carrier || carrier.kind === 'local' || !carrier.transmit) return;
    if (!('sublayer' in carrier.transmit ? carrier.transmit.sublayer : carrier.transmit.controlWord)) return;
    const path = this.tables.paths.get(carrier.path)!;
    const body = headers.onChannel(carrier.kind, channelType, payload);
    const packet =
      carrier.kind === 'l2tp'
        ? headers.inL2tp(body, { ...carrier.transmit, sublayer: false }, path.transport === 'udp', 0)
        : headers.underLabels(body, carrier.transmit.label, path);
    const drop = this.listeners.send(path, 'data', packet, circuit.row);
    if (drop) this.tables.countersOfPath(carrier.path).add(drop);
    else this.tapCarrier(circuit, carrier.path, 'sent', packet);
  }

  sendToEquipment(circuit: CircuitRow, frame: Buffer): void {
    const { port, translator, spec } = circuit;
    if (!port || !translator || !spec.toPort) return;
    circuit.counters.count(this.writeToPort(circuit, port, port.settings.ethernet ? frame : withAddress(port, frame)));
  }

  sendToFarEnd(circuit: CircuitRow, packet: Buffer): void {
    if (circuit.translator && circuit.spec.toCarrier) circuit.counters.count(this.transmit(circuit, packet));
  }

  private fromSerial({ row, settings, circuits, sightings }: PortRow, frame: Buffer): Drop {
    let circuit = circuits.get(undefined);
    if (frame.length === 0) return 'malformed';
    if (!circuit) {
      const length = frames.addressLength(frame);
      if (length === 0) return 'malformed';
      const dlci = frames.dlciOf(frame, length);
      if (settings.lmi && (dlci === 0 || (dlci === 1023 && length === 2)))
        return frame.length > settings.maxFrame ? 'too-large' : void this.events.portFrame(row, frame);
      if (length !== settings.headerLength) return 'malformed';
      circuit = circuits.get(dlci);
      if (!circuit) sightings.dlci = dlci;
    }
    if (!circuit) return 'unknown-dlci';
    circuit.counters.count(this.toCarrier(circuit, frame));
  }

  private fromEthernet(port: PortRow, frame: Buffer): Drop {
    if (frame.length < frames.ethernetHeader) return 'malformed';
    if (frames.etherTypeOf(frame) === macControl) return 'unsupported-protocol';
    const { keepalives, awaitsFrame } = port.settings;
    if (keepalives && frames.isKeepalive(frame)) return void this.events.portFrame(port.row, frame);
    const circuit = port.circuits.get(undefined) ?? port.circuits.get(frames.vlanOf(frame));
    if (circuit) circuit.counters.count(this.toCarrier(circuit, frame));
    else port.sightings.vlan = frames.vlanOf(frame);
    // The handler runs last, because in the addon it runs only after the frame has been forwarded.
    if (keepalives && awaitsFrame) {
      port.settings = { ...port.settings, awaitsFrame: false };
      this.events.portFrame(port.row, frame.subarray(0, frames.ethernetHeader));
    }
    return circuit ? undefined : 'unknown-vlan';
  }

  private toCarrier(circuit: CircuitRow, frame: Buffer): Drop {
    this.tap('circuit-port', circuit.row, 'received', frame);
    const fits = frame.length <= circuit.port!.settings.maxFrame;
    return fits ? this.admit(circuit, frame) : this.largeFromPort(circuit, circuit.port!, frame);
  }

  private largeFromPort(circuit: CircuitRow, port: PortRow, frame: Buffer): Drop {
    const { toCarrier, toPort, vlan, stripTag, interworking } = circuit.spec;
    const found = findPacket(frame, portForm(circuit));
    const carried = port.settings.ethernet
      ? interworking?.ownMac.equals(frame.subarray(0, 6)) || frame[0]! & 1
      : (interworking?.kind === 'ip') === (found?.ethernetAt === undefined);
    if (!toCarrier || (interworking && !carried)) return 'too-large';
    const back: Send = (error) =>
      toPort ? this.writeToPort(circuit, port, vlan && stripTag ? frames.popTag(error) : error) : 'circuit-down';
    const resized = this.sizes.resize(
      circuit,
      found,
      port.settings.maxFrame,
      (each) => this.admit(circuit, each),
      back,
    );
    return resized ? resized.drop : 'too-large';
  }

  private admit(circuit: CircuitRow, frame: Buffer): Drop {
    const { dlci, vlan, stripTag, carrier, toCarrier } = circuit.spec;
    const { headerLength } = circuit.port!.settings;
    if (!toCarrier) return 'circuit-down';
    if (dlci !== undefined) {
      const eligible = (frame[1]! & frames.discardEligible) !== 0;
      const verdict = circuit.policer?.judge(8 * (frame.length - headerLength), eligible, this.timers.now);
      if (verdict === 'drop') return 'policed';
      frame = frames.withDlci(frame, headerLength, wireDlciOf(carrier) ?? dlci);
      if (verdict === 'mark') {
        frame[1]! |= frames.discardEligible;
        circuit.counters.add('markedDiscardEligible');
      }
    }
    const { translator } = circuit;
    if (vlan && (stripTag || translator)) frame = frames.popTag(frame);
    const onward = (sent: Buffer) =>
      this[circuit.bridge ? 'toBridge' : 'transmit'](circuit, this.sizes.clamped(circuit, sent));
    if (!translator) return onward(frame);
    const translated = circuit.port!.settings.ethernet
      ? translator.fromEthernet(frame, this.timers.now)
      : translator.fromFrameRelay(frame.subarray(headerLength), this.timers.now);
    return this.afterTranslation(translated, onward, (each) => this.events.fromEquipment?.(circuit.row, each));
  }

  /** The handler runs last, because in the addon it runs only after the frame has been forwarded. */
  private afterTranslation(
    { frame, drop, handedUp = [] }: Translated,
    onward: (frame: Buffer) => Drop,
    handUp: (frame: Buffer) => void,
  ): Drop {
    const outcome = frame ? onward(frame) : drop;
    for (const each of handedUp) handUp(each);
    return outcome;
  }

  private transmit(circuit: CircuitRow, frame: Buffer): Drop {
    const { carrier } = circuit.spec;
    if (frame.length <= smallFrame || !carrier || carrier.kind === 'local' || !carrier.transmit)
      return this.sendOnCarrier(circuit, frame);
    const longest = this.sizes.longestOnPath(circuit, 'transmit');
    if (frame.length <= longest) return this.sendOnCarrier(circuit, frame);
    const drop = this.largeToCarrier(circuit, this.tables.paths.get(carrier.path)!, frame, longest);
    // The handler runs last, because in the addon it runs only after the frame has been forwarded.
    if (this.oversizeEvents.allows(carrier.path, this.timers.now)) this.events.oversize?.(carrier.path);
    return drop;
  }

  private largeToCarrier(circuit: CircuitRow, path: Path, frame: Buffer, longest: number): Drop {
    const mayFragment = !path.dontFragment && path.transport !== 'mpls-ethernet';
    const found = findPacket(frame, carrierForm(circuit));
    const back: Send = (error) =>
      circuit.bridge ? this.backThroughBridge(error) : this.toPort(circuit, circuit.port!, error);
    if (!mayFragment || path.oversize === 'avoid') {
      const resized = this.sizes.resize(circuit, found, longest, (each) => this.sendOnCarrier(circuit, each), back);
      if (resized) return resized.drop;
      if (!mayFragment) return 'too-large';
    }
    const beyondMeasured =
      this.listeners.longestPayload({ ...path, measuredMtu: 0 }) - this.listeners.longestPayload(path);
    if (frame.length > longest + beyondMeasured) circuit.counters.add('fragmentedOutside');
    const drop = this.sendOnCarrier(circuit, frame);
    const advises = path.oversize === 'advise' && found && upperLayer(found.packet)?.protocol === 6;
    const advice = advises && tooBig(found, longest);
    if (advice) this.sizes.sendError(circuit, advice, back);
    return drop;
  }

  private sendOnCarrier(circuit: CircuitRow, frame: Buffer): Drop {
    const { carrier } = circuit.spec;
    if (carrier?.kind === 'local') {
      circuit.counters.traffic('sent', frame);
      const other = this.tables.circuits.get(carrier.circuit);
      return void other?.counters.count(this.fromCarrier(other, frame));
    }
    const packet = carrier && this.encapsulate(circuit, carrier, frame);
    if (!packet) return 'circuit-down';
    const drop = this.listeners.send(this.tables.paths.get(carrier.path)!, 'data', packet, circuit.row);
    if (drop) return drop;
    circuit.counters.traffic('sent', frame);
    this.tables.countersOfPath(carrier.path).traffic('sent', frame);
    this.tapCarrier(circuit, carrier.path, 'sent', packet);
  }

  private encapsulate(circuit: CircuitRow, carrier: CarrierOf<'l2tp' | 'mpls'>, frame: Buffer): Buffer | undefined {
    if (!carrier.transmit) return undefined;
    const path = this.tables.paths.get(carrier.path)!;
    const count = carrier.transmit.sequencing ? circuit.numbered++ : undefined;
    if (carrier.kind === 'l2tp' ? carrier.ppp : carrier.format === 'ppp') frame = headers.withoutPppHeader(frame);
    if (carrier.kind === 'l2tp') return headers.inL2tp(frame, carrier.transmit, path.transport === 'udp', count ?? 0);
    // In a control word the numbers run from 1, and 0 means none.
    const number = count === undefined ? 0 : (count % 0xffff) + 1;
    const headerLength = circuit.port?.settings.headerLength ?? 0;
    if (carrier.transmit.controlWord) frame = headers.withControlWord(frame, carrier.format, headerLength, number);
    return headers.underLabels(frame, carrier.transmit.label, path);
  }

  private fromL2tp(transport: 'ip' | 'udp', packet: Packet & { arrivalIndex?: number }): Drop {
    const { source, destination, payload, arrivalIndex } = packet;
    const read = headers.readL2tp(payload, transport === 'udp');
    if (!read) return 'malformed';
    if ('message' in read)
      return void this.events.control({ transport, source, destination, arrivalIndex, message: read.message });
    const circuit = this.tables.receivers.l2tp.get(read.sessionId);
    const carrier = circuit?.spec.carrier as CarrierOf<'l2tp'>;
    if (!circuit || this.tables.paths.get(carrier.path)!.transport !== transport) {
      Object.assign(this.tables.networkSightings, { source, sessionId: read.sessionId });
      return 'unknown-session';
    }
    this.tapCarrier(circuit, carrier.path, 'received', payload);
    if (this.timers.now - circuit.sampledAt >= sampleInterval && read.rest.length > 0) {
      circuit.sampledAt = this.timers.now;
      circuit.sightings.sample = read.rest.subarray(0, sampleLength);
    }
    const { remote } = this.tables.paths.get(carrier.path)!;
    const { cookie } = carrier.receive;
    const genuine = cookie.equals(read.rest.subarray(0, cookie.length));
    const moved = source.address !== remote.address || source.port !== remote.port;
    if (moved || !genuine) circuit.sightings.source = source;
    circuit.counters.count(genuine ? this.fromSession(circuit, carrier, read.rest, source.address) : 'bad-cookie');
    // The handler runs last, because in the addon it runs only after the frame has been forwarded.
    if (moved && genuine && this.sourceChanges.allows(carrier.path, this.timers.now))
      this.events.sourceChanged?.(carrier.path, source, destination);
  }

  private fromSession(circuit: CircuitRow, carrier: CarrierOf<'l2tp'>, rest: Buffer, source: string): Drop {
    const { cookie, sublayer, sequencing } = carrier.receive;
    if (cookie.length === 0 && source !== this.tables.paths.get(carrier.path)!.remote.address) return 'wrong-source';
    const frame = rest.subarray(cookie.length + (sublayer ? 4 : 0));
    if (frame.length === 0) return 'malformed';
    const word = sublayer ? rest.readUInt32BE(cookie.length) : 0;
    if (word & headers.channelMarks.l2tp) return this.fromChannel(circuit, rest.subarray(cookie.length), false);
    this.tables.countersOfPath(carrier.path).traffic('received', frame);
    if (
      sequencing &&
      word & headers.sequencedBit &&
      !circuit.sequenceCheck.accept(word & 0xffffff, 2 ** 24, carrier.sequenceReset)
    )
      return 'out-of-sequence';
    return this.fromCarrier(circuit, carrier.ppp ? headers.withPppHeader(frame) : frame);
  }

  private fromMpls(transport: Transport, { source, payload }: Packet): Drop {
    const read = headers.readLabel(payload, transport === 'mpls-gre');
    if (!read) return 'malformed';
    const circuit = this.tables.receivers.mpls.get(read.label);
    const sender = transport === 'mpls-ethernet' ? {} : { source };
    if (!circuit) {
      Object.assign(this.tables.networkSightings, { label: read.label, ...sender });
      return 'unknown-label';
    }
    const carrier = circuit.spec.carrier as CarrierOf<'mpls'>;
    const path = this.tables.paths.get(carrier.path)!;
    if (path.transport !== transport || (transport !== 'mpls-ethernet' && source.address !== path.remote.address)) {
      Object.assign(circuit.sightings, sender);
      return void circuit.counters.add('wrong-source');
    }
    this.tapCarrier(circuit, carrier.path, 'received', payload);
    circuit.counters.count(this.fromLabel(circuit, carrier, read.rest));
  }

  private fromLabel(circuit: CircuitRow, carrier: CarrierOf<'mpls'>, rest: Buffer): Drop {
    let [frame, number] = [rest, 0];
    if (carrier.receive.controlWord) {
      if (rest.length < 4) return 'malformed';
      if (rest[0]! >> 4 === 1)
        return this.fromChannel(circuit, rest, this.tables.paths.get(carrier.path)!.transport === 'mpls-ethernet');
      if (rest[0]! >> 4 !== 0) return 'unsupported-protocol';
      if (carrier.receive.sequencing) number = rest.readUInt16BE(2);
      frame = headers.withoutControlWord(rest, carrier.format, circuit.port?.settings.headerLength ?? 2);
      if (frame.length === 0) return 'malformed';
    }
    this.tables.countersOfPath(carrier.path).traffic('received', frame);
    if (number && !circuit.sequenceCheck.accept(number - 1, 0xffff, carrier.sequenceReset)) return 'out-of-sequence';
    return this.fromCarrier(circuit, carrier.format === 'ppp' ? headers.withPppHeader(frame) : frame);
  }

  /** `packet` starts with the channel's header. */
  private fromChannel(circuit: CircuitRow, packet: Buffer, onEthernet: boolean): Drop {
    const [version, channelType, payload] = [packet[0]! & 0xf, packet.readUInt16BE(2), packet.subarray(4)];
    if (payload.length === 0) return 'malformed';
    if (!circuit.spec.channel || version !== 0) return 'unsupported-protocol';
    const padded = onEthernet && payload.length <= paddedChannelPayload;
    if (!circuit.heartbeat?.hears(channelType, payload, padded))
      this.events.channelPacket?.(circuit.row, channelType, payload);
  }

  private fromCarrier(circuit: CircuitRow, frame: Buffer): Drop {
    if (circuit.spec.toPort && (circuit.port ?? circuit.bridge)) frame = this.sizes.clamped(circuit, frame);
    if (circuit.port) return this.toPort(circuit, circuit.port, frame);
    return circuit.bridge && circuit.spec.toPort ? this.toBridge(circuit, frame) : 'circuit-down';
  }

  private toBridge(from: CircuitRow, frame: Buffer): Drop {
    if (frame.length < frames.ethernetHeader || frame[6]! & 1 || frame.readUIntBE(6, 6) === 0) return 'malformed';
    from.counters.traffic(from.port ? 'sent' : 'received', frame);
    const { floodGroup } = from.spec;
    const shared = floodGroup !== undefined && !from.port && !from.bridge!.destinationOf(frame)?.port;
    const arrivals = shared
      ? [...this.tables.circuits.values()].filter(
          ({ spec, bridge, port }) => spec.floodGroup === floodGroup && spec.toPort && bridge && !port,
        )
      : [from];
    const earlier = this.bridgedFrom;
    for (const arrival of arrivals) {
      this.bridgedFrom = arrival;
      for (const to of arrival.bridge!.forward(arrival, frame))
        to.counters.count(this.leaveBridge(to, this.sizes.clamped(to, frame)));
    }
    this.bridgedFrom = earlier;
  }

  private leaveBridge(to: CircuitRow, frame: Buffer): Drop {
    if (to.port) return this.toPort(to, to.port, frame);
    return to.spec.toCarrier ? this.transmit(to, frame) : 'circuit-down';
  }

  private backThroughBridge(error: Buffer): Drop {
    return this.bridgedFrom ? this.leaveBridge(this.bridgedFrom, error) : 'circuit-down';
  }

  private toPort(circuit: CircuitRow, port: PortRow, frame: Buffer): Drop {
    if (!circuit.spec.toPort) return 'circuit-down';
    if (!circuit.translator) return this.writeToPort(circuit, port, frame);
    const { ethernet } = port.settings;
    return this.afterTranslation(
      circuit.translator.toPort(frame, ethernet, this.timers.now, !this.sizes.sendingError),
      (sent) => this.writeToPort(circuit, port, ethernet ? sent : withAddress(port, sent)),
      (each) => this.events.fromFarEnd?.(circuit.row, each),
    );
  }

  private writeToPort(circuit: CircuitRow, port: PortRow, frame: Buffer): Drop {
    const { maxFrame, headerLength } = port.settings;
    const onward: Send = (each) => this.addressForPort(circuit, port, each);
    const longest = Math.min(maxFrame, longestForLink(circuit, frame));
    if (frame.length <= longest) return onward(frame);
    const { dlci, carrier, interworking, toCarrier } = circuit.spec;
    const addressed = dlci === undefined || frames.addressLength(frame) === headerLength;
    const found = addressed ? findPacket(frame, portForm(circuit)) : undefined;
    const back: Send = (error) => {
      if (interworking)
        error = error.subarray(interworking.kind === 'ip' ? found!.linkHeader.length : found!.ethernetAt);
      else if (dlci !== undefined) error = frames.withDlci(error, headerLength, wireDlciOf(carrier) ?? dlci);
      if (!toCarrier) return 'circuit-down';
      return circuit.bridge ? this.backThroughBridge(error) : this.transmit(circuit, error);
    };
    const resized = this.sizes.resize(circuit, found, longest, onward, back);
    if (resized) return resized.drop;
    return frame.length > maxFrame ? 'too-large' : onward(frame);
  }

  private addressForPort(circuit: CircuitRow, port: PortRow, frame: Buffer): Drop {
    const { dlci, vlan, stripTag } = circuit.spec;
    const { headerLength, ethernet, keepalives } = port.settings;
    if (dlci !== undefined) {
      if (frames.addressLength(frame) !== headerLength) return 'malformed';
      frame = frames.withDlci(frame, headerLength, dlci);
    } else if (ethernet) {
      if (frame.length < frames.ethernetHeader) return 'malformed';
      if (!vlan && keepalives && frames.isKeepalive(frame)) return 'unsupported-protocol';
      if (vlan)
        frame = frames.isTagged(frame) && !stripTag ? frames.withVlan(frame, vlan) : frames.pushTag(frame, vlan);
    }
    const drop = this.writeToLink(port, frame);
    if (drop) return drop;
    circuit.counters.traffic('received', frame);
    this.tap('circuit-port', circuit.row, 'sent', frame);
  }

  private tapCarrier(circuit: CircuitRow, path: number, direction: TappedPacket['direction'], bytes: Buffer): void {
    this.tap('circuit-carrier', circuit.row, direction, bytes);
    this.tap('path', path, direction, bytes);
  }

  private tap(kind: TapPoint['kind'], row: number, direction: TappedPacket['direction'], bytes: Buffer): void {
    for (const tap of this.tables.taps)
      if (tap.kind === kind && tap.row === row) tap.packets.push({ time: 1000 * this.timers.now, direction, bytes });
  }
}
