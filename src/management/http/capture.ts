/** Streams what passes a point of the gateway as pcapng. A slow reader misses packets, and is told how many. */
import type { ServerResponse } from 'node:http';
import type { Tap, TappedPacket, TapPoint } from '../../dataplane/dataplane.js';
import type { Gateway } from '../../gateway/gateway.js';
import type { ControlObserver, Peer } from '../../gateway/model/peer.js';
import type { Port } from '../../gateway/model/port.js';
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import { linkTypes, pcapngHeader, pcapngPacket } from '../../wire/pcap.js';
import { errorText } from '../../wire/text.js';
import { Refusal } from './server.js';

const pollInterval = 25;
/** Octets that may wait for the reader, beyond what the data plane's own buffer holds. */
const backlogLimit = 1 << 20;
const maxControlMessages = 4096;

/** One tap of a capture. */
interface Probe {
  point: TapPoint;
  /** Where the packets are those of a peer. That peer's control messages are recorded too. */
  peer?: Peer | undefined;
}

interface Source {
  name: string;
  /**
   * What to record now, which for a pseudowire changes with its legs. It is undefined once the thing has been removed or
   * restarted, which ends the capture.
   */
  current(): { linkType: number; probes: Probe[] } | undefined;
}

const linkTypeOf = ({ config }: Port) =>
  config.traits.carries === 'ethernet' ? linkTypes.ethernet : linkTypes.frameRelay;

function stream({ dataplane }: Gateway, source: Source, response: ServerResponse): void {
  let taps: (Probe & { tap: Tap })[] = [];
  let linkType: number | undefined;
  let control: TappedPacket[] = [];
  let missed = 0;
  const observer: ControlObserver = (direction, _, packet) => {
    if (control.length >= maxControlMessages) missed++;
    else control.push({ time: 1000 * Date.now(), direction, bytes: packet() });
  };

  /** Makes the open taps those of `probes`. Throws if the data plane has no tap left. */
  const setTaps = (probes: Probe[]) => {
    const same = (one: Probe) => (other: Probe) => one.point.row === other.point.row && one.peer === other.peer;
    for (const open of taps) {
      open.peer?.observers.delete(observer);
      if (!probes.some(same(open))) open.tap.close();
    }
    taps = taps.filter((open) => probes.some(same(open)));
    for (const probe of probes) {
      if (!taps.some(same(probe))) taps.push({ ...probe, tap: dataplane.openTap(probe.point) });
      probe.peer?.observers.add(observer);
    }
  };

  const writePackets = () => {
    const data = taps.flatMap(({ tap, peer }) => {
      const taken = tap.read();
      missed += taken.missed;
      return taken.packets.map((each) => (peer ? { ...each, bytes: peer.asPacket(each.direction, each.bytes) } : each));
    });
    const packets = [...control, ...data].sort((one, other) => one.time - other.time);
    control = [];
    if (packets.length === 0) return;
    const blocks = packets.map(({ time, direction, bytes }, index) =>
      pcapngPacket(time, direction, bytes, index === 0 ? missed : 0),
    );
    response.write(Buffer.concat(blocks));
    missed = 0;
  };

  /** The last packets carry the count of those that a slow reader has missed. */
  const finish = () => {
    if (response.writableEnded) return;
    writePackets();
    response.end();
  };

  const poll = () => {
    // A restart has ended the capture, and the client has not read the rest yet.
    if (response.writableEnded) return;
    const current = source.current();
    if (!current) return finish();
    if (response.writableLength > backlogLimit) return;
    writePackets();
    try {
      setTaps(current.probes);
    } catch {
      // A reload has added a backup while every tap is taken. The next poll tries again.
    }
    // A section of pcapng has one link type here, so a switch to a leg of another type begins a new section.
    if (current.linkType !== linkType) response.write(pcapngHeader(current.linkType, source.name));
    linkType = current.linkType;
  };

  try {
    setTaps(source.current()?.probes ?? []);
  } catch (error) {
    setTaps([]);
    throw new Refusal(429, errorText(error));
  }
  const timer = setInterval(poll, pollInterval);
  // A client ends the capture by closing its half of the connection. Node's own listener would close ours at once.
  response.socket?.prependOnceListener('end', finish);
  response.setTimeout(0).on('close', () => {
    clearInterval(timer);
    setTaps([]);
  });
  response.writeHead(200, { 'content-type': 'application/x-pcapng' });
  linkType = source.current()?.linkType;
  if (linkType !== undefined) response.write(pcapngHeader(linkType, source.name));
}

export function capturePort(gateway: Gateway, port: Port, response: ServerResponse): void {
  const { name, link, row } = port;
  const recorded = { linkType: linkTypeOf(port), probes: [{ point: { kind: 'port', row } } as const] };
  stream(gateway, { name, current: () => (port.link === link ? recorded : undefined) }, response);
}

export function capturePeer(gateway: Gateway, peer: Peer, response: ServerResponse): void {
  const { name, row, linkType } = peer;
  const recorded = { linkType, probes: [{ point: { kind: 'path', row }, peer } as const] };
  stream(gateway, { name, current: () => (gateway.peers.get(name) === peer ? recorded : undefined) }, response);
}

/** Both legs of a pseudowire with a backup are tapped, so the capture misses nothing when the frames move. */
export function capturePseudowire(
  gateway: Gateway,
  pseudowire: Pseudowire,
  side: 'port' | 'network',
  response: ServerResponse,
): void {
  const { name, attachment } = pseudowire;
  const current: Source['current'] = () => {
    const { inUse, legs } = pseudowire;
    if (!attachment || !inUse || pseudowire.attachment !== attachment) return undefined;
    const linkType = side === 'network' ? inUse.carrier.peer?.linkType : undefined;
    if (linkType === undefined) {
      // With local switching, the network side is the other circuit.
      const rows = legs.map(({ row, carrier }) => (side === 'network' ? carrier.farRow : undefined) ?? row);
      return {
        linkType: linkTypeOf(attachment.port),
        probes: rows.map((row) => ({ point: { kind: 'circuit-port', row } })),
      };
    }
    const alike = legs.filter(({ carrier }) => carrier.peer?.linkType === linkType);
    return {
      linkType,
      probes: alike.map(({ row, carrier }) => ({ point: { kind: 'circuit-carrier', row }, peer: carrier.peer })),
    };
  };
  stream(gateway, { name, current }, response);
}
