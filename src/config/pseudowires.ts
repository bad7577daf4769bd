/** Writes out ranges of pseudowires, and checks each against the ports, the peers and the other pseudowires. */
import { maxDlci, reservedDlci } from '../frame-relay/address.js';
import { encodeEndId, type EndId } from '../l2tp/end-id.js';
import {
  type CarrierConfig,
  type CircuitConfig,
  maxPseudowires,
  type PeerConfig,
  type PortConfig,
  type PseudowireConfig,
} from './config.js';
import { type KeyPath, quoted, type Report, suggest } from './problems.js';
import { largestId } from './pseudowire-schema.js';
import type { Written } from './schema.js';

type Entry = Written<'pseudowires'>;

/** Ends the checking of one entry, so that a range reports a fault once. */
class Rejected extends Error {
  constructor(
    readonly path: KeyPath,
    message: string,
    readonly remedy: string,
  ) {
    super(message);
  }
}

const plus = (base: number | undefined, offset: number) => (base === undefined ? undefined : base + offset);

export class PseudowireResolver {
  readonly pseudowires = new Map<string, PseudowireConfig>();
  /** The names of the pseudowires on each port, by DLCI. */
  readonly circuits = new Map<string, Map<number | undefined, string>>();
  /** For each peer, the pseudowire that each form of each Remote End ID would match. */
  private readonly endIds = new Map<string, Map<string, string>>();
  private readonly staticSessions = new Map<number, string>();

  /** A name without a value is an entry that has errors of its own. */
  constructor(
    private readonly ports: ReadonlyMap<string, PortConfig | undefined>,
    private readonly peers: ReadonlyMap<string, PeerConfig | undefined>,
  ) {}

  add(name: string, entry: Entry, report: Report): void {
    const { dlci, police, retry } = entry;
    const count = dlci ? dlci.last - dlci.first + 1 : 1;
    const shared = {
      policy: {
        signalWhenActive: entry.signal === 'when-active',
        inactiveTimeout: entry.inactiveTimeout,
        retryPeriod: retry.period,
        retryMax: retry.max,
      },
      sequenceReset: entry.sequenceReset,
      contract: police && { cir: police.cir, bc: police.bc ?? police.cir, be: police.be },
    };
    /** Runs checks that do not depend on each other. */
    const passes = (...checks: (() => void)[]) =>
      checks.filter((check) => {
        try {
          check();
          return false;
        } catch (error) {
          if (!(error instanceof Rejected)) throw error;
          report(error.path, error.message, error.remedy);
          return true;
        }
      }).length === 0;

    if (!passes(() => this.checkShape(entry, count))) return;
    for (let offset = 0; offset < count; offset++) {
      const circuit = { port: entry.port, dlci: plus(dlci?.first, offset) };
      const each = dlci && !dlci.single ? `${name}.${dlci.first + offset}` : name;
      const wireDlci = plus(entry.wireDlci, offset);
      const added = passes(
        () => this.claimCircuit(each, circuit, []),
        () => {
          if (this.pseudowires.has(each)) throw new Rejected([], `the name ${each} is taken`, 'Rename one of the two.');
          const largest = maxDlci(this.ports.get(entry.port)?.headerLength ?? 4);
          if ((wireDlci ?? 0) > largest) throw new Rejected(['wireDlci'], 'it is too large', `Use at most ${largest}.`);
          this.pseudowires.set(each, { ...circuit, ...shared, wireDlci, carrier: this.carrier(each, entry, offset) });
        },
      );
      if (!added) return;
    }
  }

  private checkShape({ dlci, peer, to, id, police, wireDlci, static: pinned }: Entry, count: number): void {
    if (this.pseudowires.size + count > maxPseudowires) {
      throw new Rejected(['dlci'], `there would be more than ${maxPseudowires} pseudowires`, 'Use another gateway.');
    }
    if (to && (peer !== undefined || pinned || id !== undefined || wireDlci !== undefined)) {
      throw new Rejected(
        ['to'],
        'local switching takes no peer, id, static or wire-dlci',
        'Remove them, or remove to.',
      );
    }
    if (!to && peer === undefined) throw new Rejected([], 'the pseudowire leads nowhere', 'Add peer and id, or to.');
    if (!to && !pinned && id === undefined) {
      throw new Rejected(['id'], 'this is missing', 'Give the Remote End ID that both ends use, or add static.');
    }
    if (to && (to.dlci === undefined) !== (dlci === undefined)) {
      throw new Rejected(['to'], 'a DLCI cannot be joined to a whole port', 'Give a dlci at both ends, or at neither.');
    }
    if (count > 1 && typeof id === 'string')
      throw new Rejected(['id'], 'text cannot count up', 'Give a range a number.');
    if (!dlci && (police || wireDlci !== undefined)) {
      throw new Rejected(
        [police ? 'police' : 'wireDlci'],
        'a whole port is carried unread',
        'Add a dlci, or remove this.',
      );
    }
    if (police && (police.bc ?? police.cir) + police.be === 0) {
      throw new Rejected(['police'], 'this contract lets nothing pass', 'Give cir, bc or be a value above 0.');
    }
  }

  private find<T>(kind: 'port' | 'peer', all: ReadonlyMap<string, T | undefined>, name: string, at: KeyPath) {
    if (all.has(name)) return all.get(name);
    const remedy = all.size > 0 ? suggest(name, [...all.keys()]) : `Define it under ${kind}s.`;
    throw new Rejected([...at, kind], `no ${kind} is named ${quoted(name)}`, remedy);
  }

  private claimCircuit(name: string, { port: portName, dlci }: CircuitConfig, at: KeyPath): void {
    const port = this.find('port', this.ports, portName, at);
    const key = [...at, dlci === undefined ? 'port' : 'dlci'];
    if (port && dlci !== undefined) {
      const [largest, purpose] = [maxDlci(port.headerLength), reservedDlci(dlci, port.headerLength)];
      const remedy = port.headerLength === 2 ? 'Use 16 to 1007, or header-length: 4 for more.' : 'Use another DLCI.';
      if (dlci > largest) throw new Rejected(key, `DLCI ${dlci} does not fit the port's address field`, remedy);
      if (purpose) throw new Rejected(key, `DLCI ${dlci} is reserved for ${purpose}`, remedy);
    }
    const tun = port?.link.kind === 'tun';
    if (tun && dlci === undefined) throw new Rejected(key, 'a tun port ends a PVC, not a whole port', 'Add a dlci.');

    const used = this.circuits.get(portName) ?? new Map<number | undefined, string>();
    const same = dlci !== undefined && used.get(dlci);
    if (same) throw new Rejected(key, `DLCI ${dlci} of port ${portName} is used by ${same} too`, 'Use each DLCI once.');
    const other = dlci === undefined || tun ? used.values().next().value : used.get(undefined);
    if (other) {
      const remedy = `${tun ? 'A tun port' : 'A port that is carried whole'} has just one pseudowire.`;
      throw new Rejected(key, `port ${portName} is used by ${other} too`, remedy);
    }
    this.circuits.set(portName, used.set(dlci, name));
  }

  private carrier(name: string, entry: Entry, offset: number): CarrierConfig {
    const { peer = '', id = 0, sequencing, sublayer } = entry;
    const port = this.ports.get(entry.port);
    if (entry.to) {
      const to = { port: entry.to.port, dlci: plus(entry.to.dlci, offset) };
      this.claimCircuit(name, to, ['to']);
      const other = this.ports.get(to.port);
      if (port && other && to.dlci !== undefined && port.headerLength !== other.headerLength) {
        throw new Rejected(['to', 'port'], 'the two ports differ in header-length', 'Give them the same.');
      }
      return { kind: 'local', to };
    }
    const far = this.find('peer', this.peers, peer, []);
    if (entry.static) {
      if (far?.address.kind === 'prefix' && !far.controlConnection) {
        throw new Rejected(['peer'], 'a prefix does not say where to send', 'Give the peer control-connection: true.');
      }
      const { localCookie = '', remoteCookie = '' } = entry.static;
      const [localSession, remoteSession] = [entry.static.localSession + offset, entry.static.remoteSession + offset];
      this.claimStaticSession(name, localSession, remoteSession);
      const numbered = entry.static.sequencing ?? sequencing;
      const options = { sequencing: numbered, sublayer: numbered || (entry.static.sublayer ?? sublayer) };
      return { kind: 'static', peer, session: { localSession, remoteSession, localCookie, remoteCookie, ...options } };
    }
    const terms = {
      id: typeof id === 'number' ? id + offset : id,
      type: entry.dlci ? ('frame-relay' as const) : ('hdlc' as const),
      headerLength: entry.dlci && port?.headerLength,
      cookieLength: entry.cookie,
      sublayer,
      sequencing,
      mtu: entry.mtu ?? (port?.link.kind === 'tun' ? port.link.mtu : undefined),
      refuseMtuMismatch: entry.mtuMismatch === 'refuse',
    };
    this.claimEndId(name, peer, terms.id);
    if (terms.refuseMtuMismatch && !terms.mtu)
      throw new Rejected(['mtuMismatch'], 'there is no MTU to compare', 'Add mtu.');
    return { kind: 'l2tp', peer, terms };
  }

  private claimStaticSession(name: string, local: number, remote: number): void {
    const key = ['static', 'localSession'];
    if (Math.max(local, remote) > largestId) throw new Rejected(key, `the range passes ${largestId}`, 'Start lower.');
    const other = this.staticSessions.get(local);
    if (other) throw new Rejected(key, `session ${local} is used by ${other} too`, 'Use each once on this gateway.');
    this.staticSessions.set(local, name);
  }

  private claimEndId(name: string, peer: string, id: EndId): void {
    if (typeof id === 'number' && id > largestId)
      throw new Rejected(['id'], `the range passes ${largestId}`, 'Start lower.');
    const used = this.endIds.get(peer) ?? new Map<string, string>();
    const forms = (['decimal', 'octets'] as const).map((form) => encodeEndId(id, form).toString('latin1'));
    const other = forms.map((form) => used.get(form)).find(Boolean);
    if (other) {
      const carrier = this.pseudowires.get(other)?.carrier;
      const otherId = carrier?.kind === 'l2tp' ? carrier.terms.id : id;
      const message =
        otherId === id
          ? `ID ${id} is used by ${other} too, toward the same peer`
          : `ID ${id} is ambiguous with ID ${otherId} of ${other}: one in ASCII is the other in four octets`;
      throw new Rejected(['id'], message, 'Choose another ID.');
    }
    for (const form of forms) used.set(form, name);
    this.endIds.set(peer, used);
  }
}
