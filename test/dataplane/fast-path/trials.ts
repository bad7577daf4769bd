/** The seeded packets of the fast path's property test, good and damaged, for both directions of each pseudowire. */
import { join, uint } from '../../../src/wire/bytes.js';
import { seeded } from '../../support/seeded.js';
import { ipPacket, layoutOf, type UdpChecksum, withChecksums } from './packets.js';
import { lanMtu, paths, ports, type Pseudowire, pseudowires } from './pseudowires.js';

export interface Trial {
  name: string;
  /** The interfaces on which the packet arrives and by which it should leave. */
  from: string;
  to: string;
  packet: string;
  /** `kernel`: the program must forward it. `in order`: if the program does not, it must hold the later frames back. */
  demand?: 'kernel' | 'in order';
  /** A test run cannot have a tag that the kernel has taken out of the frame, an unfinished checksum or a jumbo frame. */
  onWire?: boolean;
  /** Where the UDP header with an unfinished checksum begins. */
  unfinishedAt?: number;
  /** Whether nothing is to leave. */
  dropped?: boolean;
}

const random = seeded(3931);
const below = (limit: number) => Math.floor(random.next() * limit);
const pick = <T>(choices: T[]) => choices[below(choices.length)];
const usualLength = () => 60 + below(pick([8, 300, 600]));
const tagTypes = [0x8100, 0x88a8];
const tag = (vlan = below(4096), type = pick(tagTypes)) => join(uint(2, type), uint(2, (below(16) << 12) | vlan));

/** RFC 4591 4.1, with any C/R, FECN, BECN and DE. */
function q922(dlci: number, length: 2 | 4) {
  const high = length === 2 ? dlci : dlci >> 13;
  const start = [((high >> 4) << 2) | (below(2) << 1), (high << 4) | (below(8) << 1)];
  return Buffer.from(length === 2 ? [start[0], start[1] | 1] : [...start, (dlci >> 6) << 1, (dlci << 2) | 1]);
}

const ethernetStart = (...tags: Buffer[]) => join(random.bytes(12), ...tags, uint(2, pick([0x0800, 0x0806, 0x0040])));
const filled = (start: Buffer, length: number) =>
  join(start, Buffer.alloc(length, random.bytes(37))).subarray(0, length);

function flipBit(packet: Buffer, from: number, to: number) {
  const copy = Buffer.from(packet);
  copy[from + below(Math.min(to, packet.length) - from)] ^= 1 << below(8);
  return copy;
}

/** One direction of a pseudowire, as far as its arriving packets are concerned. */
interface Direction {
  /** The start of a good frame. */
  start(): Buffer;
  wrap(frame: Buffer, checksum?: UdpChecksum): Buffer;
  /** The lengths of frame at which a limit lies. */
  limits: number[];
  add(what: string, packet: Buffer, more?: Partial<Trial>): void;
}

function overIp({ start, wrap, limits, add }: Direction) {
  const good = (length = usualLength(), checksum?: UdpChecksum) => wrap(filled(start(), length), checksum);
  const headers = wrap(Buffer.alloc(0));
  const { v6, overUdp, payloadAt } = layoutOf(headers);
  add('good', good(), { demand: 'kernel' });
  add('good, on the wire', good(), { demand: 'kernel', onWire: true });
  for (const length of [2 + below(6), 8 + below(8), 16 + below(44)]) {
    if (length >= start().length) add('short', good(length), { demand: 'in order' });
  }
  for (const limit of limits) for (const over of [0, 1]) add('at a limit', good(limit + over), { demand: 'in order' });
  if (Math.min(...limits) > 3000)
    add('jumbo', good(pick([9000, 10_000, 10_001])), { demand: 'in order', onWire: true });
  if (overUdp) {
    add('no UDP checksum', good(undefined, 'absent'), v6 ? {} : { demand: 'kernel' });
    add('unfinished', good(undefined, 'unfinished'), { demand: 'kernel', onWire: true, unfinishedAt: payloadAt });
  }
  add('padded', join(good(), Buffer.alloc(1 + below(8))), { demand: 'in order' });
  add('cut', good().subarray(0, 54 + below(headers.length - 30)));
  add('any frame', wrap(random.bytes(usualLength())));
  add('damaged anywhere', flipBit(good(), 0, Infinity));
  for (let round = 0; round < 3; round++) {
    add('damaged headers', flipBit(good(), 0, payloadAt + 8));
    add('other IP header', withChecksums(flipBit(good(), 14, payloadAt)));
    add('other first octets', withChecksums(flipBit(good(), 14, 24)));
    add('other inner headers', withChecksums(flipBit(good(), payloadAt, headers.length + 4)));
    add('other frame address', withChecksums(flipBit(good(), headers.length, headers.length + 4)));
  }
}

function fromEthernet({ circuit: { vlan } }: Pseudowire, { limits, add }: Direction) {
  const own = () => (vlan === undefined ? [] : [tag(vlan)]);
  const frame = (tags: Buffer[], length = usualLength()) => filled(ethernetStart(...tags), length);
  const onWire = true;
  if (vlan === undefined) {
    for (let round = 0; round < 20; round++) add('good', frame([]), { demand: 'kernel' });
    for (const length of [14, 15, 16, 30]) add('short', frame([], length), { demand: 'in order', onWire });
    for (const limit of limits)
      for (const over of [0, 1]) add('at a limit', frame([], limit + over), { demand: 'in order' });
    add('PAUSE', frame([]).fill(uint(2, 0x8808), 12, 14));
    add('priority tag', frame([tag(0)]), { demand: 'kernel', onWire });
  } else {
    add('no tag', frame([]), { onWire, dropped: true });
    add('other VLAN', frame([tag(vlan + 1)]), { onWire, dropped: true });
  }
  for (let round = 0; round < 4; round++) add('tagged', frame([tag(vlan)]), { demand: 'kernel', onWire });
  add('tagged PAUSE', frame([tag(vlan)]).fill(uint(2, 0x8808), 16, 18), { demand: 'kernel', onWire });
  add('two tags', frame([tag(vlan), tag()]), { demand: 'in order', onWire });
  const tags = own();
  add('unfinished', frame(tags), { demand: 'in order', onWire, unfinishedAt: 34 + 4 * tags.length });
}

function trialsOf(pseudowire: Pseudowire): Trial[] {
  const { port, dlci, vlan, stripTag, carrier } = pseudowire.circuit;
  const { link, settings, interface: portInterface } = ports[port];
  const path = paths[carrier.path];
  const trials: Trial[] = [];
  const adder =
    (from: string, to: string): Direction['add'] =>
    (what, packet, more) =>
      trials.push({
        name: `${pseudowire.name}, from ${from}: ${what}`,
        from,
        to,
        packet: packet.toString('hex'),
        ...more,
      });
  const testable = (limits: number[]) => limits.filter((limit) => limit > 0 && limit < 3000);

  const session = ({ sessionId, cookie, sublayer } = carrier.receive, word = below(2 ** 31)) =>
    join(path.transport === 'udp' && uint(4, 0x0003_0000), uint(4, sessionId), cookie, sublayer && uint(4, word));
  const overhead = ipPacket(path.local, path.remote, session(carrier.transmit)).length - 14;
  const toCarrier: Direction = {
    start: () => (dlci === undefined ? random.bytes(2) : q922(dlci, settings.headerLength)),
    wrap: (frame, checksum) => (link.kind === 'udp' ? ipPacket(link.remote, link.listen, frame, checksum) : frame),
    limits: testable([settings.maxFrame, path.mtu - overhead]),
    add: adder(portInterface, 'wan'),
  };
  if (settings.ethernet) fromEthernet(pseudowire, toCarrier);
  else overIp(toCarrier);

  const toPort: Direction = {
    start() {
      if (!settings.ethernet) return dlci === undefined ? random.bytes(2) : q922(below(1024), settings.headerLength);
      return (vlan !== undefined && !stripTag) || below(2) ? ethernetStart(tag()) : ethernetStart();
    },
    wrap: (frame, checksum) => ipPacket(path.remote, path.local, join(session(), frame), checksum),
    limits: testable([settings.maxFrame, ...(settings.ethernet ? [lanMtu + 14, lanMtu + 18] : [])]),
    add: adder('wan', portInterface),
  };
  overIp(toPort);
  if (settings.ethernet) toPort.add('no tag', toPort.wrap(filled(ethernetStart(), 64)), { demand: 'in order' });
  if (carrier.receive.sublayer) {
    const onChannel = join(session(carrier.receive, 0x8000_0007), filled(toPort.start(), 64));
    toPort.add('associated channel', ipPacket(path.remote, path.local, onChannel));
  }
  const good = toPort.wrap(filled(toPort.start(), 64));
  adder('access', portInterface)('wrong interface', good, { dropped: true });
  return trials;
}

export const makeTrials = () => pseudowires.flatMap(trialsOf);
