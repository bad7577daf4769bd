/** Streams what passes a point of the gateway as pcapng. A slow reader misses packets, and is told how many. */
import type { ServerResponse } from 'node:http';
import type { TappedPacket, TapPoint } from '../../dataplane/dataplane.js';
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

interface Source {
  name: string;
  point: TapPoint;
  /** False once the thing has been removed or restarted, which ends the capture. */
  lasts(): boolean;
  /** Where the packets are frames of a port. */
  port?: Port | undefined;
  /** Where they are packets of a peer. That peer's control messages are recorded too. */
  peer?: Peer | undefined;
}

function openTap({ dataplane }: Gateway, point: TapPoint) {
  try {
    return dataplane.openTap(point);
  } catch (error) {
    throw new Refusal(429, errorText(error));
  }
}

function stream(gateway: Gateway, source: Source, response: ServerResponse): void {
  const { peer } = source;
  const tap = openTap(gateway, source.point);
  let control: TappedPacket[] = [];
  let missed = 0;
  const observer: ControlObserver = (direction, _, packet) => {
    if (control.length >= maxControlMessages) missed++;
    else control.push({ time: 1000 * Date.now(), direction, bytes: packet() });
  };
  peer?.observers.add(observer);

  const poll = () => {
    if (!source.lasts()) return void response.end();
    if (response.writableLength > backlogLimit) return;
    const taken = tap.read();
    const data = taken.packets.map((each) =>
      peer ? { ...each, bytes: peer.asPacket(each.direction, each.bytes) } : each,
    );
    const packets = [...control, ...data].sort((one, other) => one.time - other.time);
    control = [];
    missed += taken.missed;
    if (packets.length === 0) return;
    const blocks = packets.map(({ time, direction, bytes }, index) =>
      pcapngPacket(time, direction, bytes, index === 0 ? missed : 0),
    );
    response.write(Buffer.concat(blocks));
    missed = 0;
  };
  const timer = setInterval(poll, pollInterval);
  response.setTimeout(0).on('close', () => {
    clearInterval(timer);
    peer?.observers.delete(observer);
    tap.close();
  });
  response.writeHead(200, { 'content-type': 'application/x-pcapng' });
  const ofPort = source.port?.config.traits.carries === 'ethernet' ? linkTypes.ethernet : linkTypes.frameRelay;
  response.write(pcapngHeader(peer?.linkType ?? ofPort, source.name));
}

export function capturePort(gateway: Gateway, port: Port, response: ServerResponse): void {
  const { name, link } = port;
  stream(gateway, { name, port, point: { kind: 'port', row: port.row }, lasts: () => port.link === link }, response);
}

export function capturePeer(gateway: Gateway, peer: Peer, response: ServerResponse): void {
  const { name, row } = peer;
  stream(
    gateway,
    { name, point: { kind: 'path', row }, lasts: () => gateway.peers.get(name) === peer, peer },
    response,
  );
}

export function capturePseudowire(
  gateway: Gateway,
  pseudowire: Pseudowire,
  side: 'port' | 'network',
  response: ServerResponse,
): void {
  const { name, attachment, inUse } = pseudowire;
  const peer = side === 'network' ? inUse?.carrier.peer : undefined;
  // With local switching, the network side is the other circuit.
  const row = (side === 'network' ? inUse?.carrier.farRow : undefined) ?? inUse?.row ?? 0;
  const point: TapPoint = { kind: peer ? 'circuit-carrier' : 'circuit-port', row };
  stream(gateway, { name, point, port: attachment?.port, lasts: () => pseudowire.inUse === inUse, peer }, response);
}
