/** One LCCE on a virtual clock, facing a peer that the test plays. */
import { expect } from 'vitest';
import { Lcce } from '../../src/l2tp/lcce.js';
import { Timers } from '../../src/time/timers.js';
import {
  avp,
  type AvpName,
  cisco,
  control,
  digest,
  digestAvps,
  M,
  parse,
  type Parsed,
  type TypeName,
  types,
  u16,
  u32,
} from '../support/l2tp-wire.js';
import { seeded } from '../support/seeded.js';

export const ends = (address = '192.0.2.2', port = 0, local = '192.0.2.1'): any => ({
  transport: port ? 'udp' : 'ip',
  local: { address: local, port: port && 1701 },
  remote: { address, port },
});

export const secured = (secrets: string[], more = {}) => ({
  authentication: { secrets: secrets.map((each) => Buffer.from(each)), hide: false, challenge: false, ...more },
});

export const peerSettings = (settings: any = {}) => ({
  transport: 'ip',
  dialect: 'auto',
  initiate: false,
  ...secured([]),
  hello: 60_000,
  deadTime: Infinity,
  reconnect: 5000,
  receiveWindow: 16,
  retransmit: { initial: 1000, cap: 8000, max: 10, sccrqMax: 3 },
  ...settings,
});

export const policy = { signalWhenActive: false, inactiveTimeout: Infinity, retryPeriod: 10_000, retryMax: Infinity };

/** AVPs by name. A test overrides one with another value, or leaves it out with `undefined`. */
type Fields = Partial<Record<AvpName, Buffer | string>>;
export const fields = (all: Fields) =>
  Object.entries(all)
    .flatMap(([name, value]) => (value === undefined ? [] : [avp(name as AvpName, value)]))
    // They are sent in the order of their Attribute Types, which puts a Message Type first.
    .sort((one, other) => one.readUInt16BE(4) - other.readUInt16BE(4));

export const identity = (more: Fields = {}) =>
  fields({
    hostName: 'far',
    receiveWindowSize: u16(64),
    routerId: u32(0xc0000202),
    assignedConnectionId: u32(0x1111),
    pseudowireCapabilities: u16(1),
    ...more,
  });

export const request = (more: Fields = {}) =>
  fields({
    serialNumber: u32(1),
    localSessionId: u32(0x2222),
    remoteSessionId: u32(0),
    remoteEndId: u32(7),
    pseudowireType: u16(1),
    circuitStatus: u16(3),
    ...more,
  });

export class Bench {
  timers = new Timers();
  lcce: Lcce;
  peer: any;
  /** What the LCCE has sent and the test has not taken. */
  sent: (Parsed & { time: number; to: any })[] = [];
  data = 0;
  from: any;
  /** The played peer's view. */
  theirId = 0;
  ns = 0;
  nr = 0;
  /** How the played peer signs. */
  signing?: { secrets: string[]; algorithm?: string; vendor?: boolean; nonce?: Buffer };
  theirNonce?: Buffer;

  constructor(settings: any = {}, limits = {}) {
    const all = {
      halfOpen: 100,
      halfOpenPerSource: 16,
      requestsPerSecond: 100,
      requestsPerSecondPerSource: 10,
      ...limits,
    };
    this.lcce = new Lcce({ hostName: 'near', routerId: 0xc0000201, limits: all }, this.timers, seeded(1).bytes);
    this.from = ends('192.0.2.2', settings.transport === 'udp' ? 1701 : 0);
    this.peer = this.addPeer(settings);
    if (!settings.prefix) this.peer.locate([this.from.remote.address], [this.from]);
  }

  addPeer(settings: any) {
    return this.lcce.addPeer(peerSettings(settings), {
      transmit: (to, bytes) => this.sent.push(Object.assign(parse(bytes), { time: this.timers.now, to })),
      heard: () => {},
      dataReceived: () => this.data,
      droppedHere: () => 0,
      mayHaveMoved: () => {},
      otherWays: () => [],
      changed: () => {},
    });
  }

  addSession(terms = {}, more = {}, observer = { sessionChanged() {} }) {
    const usual = { id: 7, type: 'frame-relay', headerLength: 2, cookieLength: 8, sublayer: false, sequencing: false };
    const session = this.peer.sessions.add(
      { ...usual, refuseMtuMismatch: false, ...terms },
      { ...policy, ...more },
      observer,
    );
    session.setLocalStatus(1);
    return session;
  }

  /** Lets time pass and takes all that was sent. */
  take(milliseconds = 5) {
    this.timers.elapse(milliseconds);
    const taken = this.sent.splice(0);
    for (const message of taken) {
      if (message.type === 'SCCRQ' || message.type === 'SCCRP') {
        this.theirId = (message.number('assignedConnectionId') ?? message.number('cisco.assignedConnectionId'))!;
        this.theirNonce = message.get('nonce') ?? message.get('cisco.nonce');
        if (message.type === 'SCCRQ') this.ns = this.nr = 0;
      }
      if (message.type !== 'ZLB' && message.type !== 'ACK' && message.ns === this.nr) this.nr = (this.nr + 1) & 0xffff;
    }
    return taken;
  }

  /** The messages sent, without bare acknowledgements. */
  messages(milliseconds?: number) {
    return this.take(milliseconds).filter(({ type }) => type !== 'ZLB' && type !== 'ACK');
  }

  /** The one message sent, which must be of this type. */
  expect(type: TypeName, milliseconds?: number) {
    const all = this.messages(milliseconds);
    expect(all.map((each) => each.type)).toEqual([type]);
    return all[0];
  }

  build(first: Buffer | undefined, avps: Buffer[], ns = this.ns) {
    const { secrets = [], algorithm = 'md5', vendor, nonce } = this.signing ?? {};
    const blank = algorithm === 'md5' ? Buffer.alloc(17) : Buffer.alloc(21).fill(1, 0, 1);
    const blanks = secrets.map(() => (vendor ? cisco('messageDigest', blank, 0) : avp('messageDigest', blank, M)));
    const bytes = control(this.theirId, ns, this.nr, first ? [first, ...blanks, ...avps] : []);
    const nonces = nonce && this.theirNonce && this.theirId ? [nonce, this.theirNonce] : [];
    const digests = secrets.map((secret) => digest(bytes, secret, nonces, algorithm));
    digests.forEach((each, index) => each.copy(bytes, digestAvps(parse(bytes))[index].offset + 1));
    return bytes;
  }

  inject(bytes: Buffer, from = this.from) {
    this.lcce.receive(bytes, from);
    return bytes;
  }

  send(type: TypeName | Buffer, avps: Buffer[] = []) {
    if (type === 'SCCRQ') this.theirId = this.ns = this.nr = 0;
    const bytes = this.build(typeof type === 'string' ? avp('messageType', u16(types[type])) : type, avps);
    if (type !== 'ACK') this.ns = (this.ns + 1) & 0xffff;
    return this.inject(bytes);
  }

  acknowledge() {
    if (this.signing) this.send('ACK');
    else this.inject(this.build(undefined, []));
  }

  /** Calls the LCCE and completes the handshake. */
  connect(avps = identity()) {
    this.send('SCCRQ', avps);
    const reply = this.expect('SCCRP');
    this.send('SCCCN');
    expect(this.peer.fault).toBeUndefined();
    return reply;
  }

  /** Answers the LCCE's call, and acknowledges its SCCCN. */
  answer(avps = identity()) {
    this.expect('SCCRQ');
    this.send('SCCRP', avps);
    const connected = this.sent.shift()!;
    expect(connected.type).toBe('SCCCN');
    this.nr++;
    this.acknowledge();
    return connected;
  }

  /** Sets up session 0x2222 and returns the AVPs that name it. */
  establish(more: Fields = {}) {
    this.send('ICRQ', request(more));
    const ids = fields({
      localSessionId: more.localSessionId ?? u32(0x2222),
      remoteSessionId: this.expect('ICRP').get('localSessionId'),
    });
    this.send('ICCN', ids);
    this.take();
    return ids;
  }
}

/** A bench whose connection is up, with one pseudowire of ID 7 that waits to be called. */
export function connected(terms = {}, sessionPolicy = {}) {
  const bench = new Bench();
  const session = bench.addSession(terms, sessionPolicy);
  bench.connect();
  return { bench, session };
}

/** A bench whose LCCE has called, and has just sent the ICRQ of its one pseudowire. */
export function calling(terms = {}, sessionPolicy = {}) {
  const bench = new Bench({ initiate: true });
  const session = bench.addSession(terms, sessionPolicy);
  bench.answer();
  const icrq = bench.expect('ICRQ');
  bench.acknowledge();
  return {
    bench,
    session,
    icrq,
    ids: fields({ localSessionId: u32(0x2222), remoteSessionId: icrq.get('localSessionId') }),
  };
}
