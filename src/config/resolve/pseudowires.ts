/** Writes out ranges of pseudowires, and checks each against the ports, the peers and the other pseudowires. */
import { maxDlci } from '../../frame-relay/address.js';
import { encodeEndId, type EndId } from '../../l2tp/end-id.js';
import type { SessionPolicy } from '../../l2tp/settings.js';
import type { PwTerms } from '../../ldp/pseudowire.js';
import type { Circuits } from './circuits.js';
import { type CarrierConfig, maxPseudowires, type PeerConfig, type PseudowireConfig } from '../config.js';
import { findNamed, passes, Rejected, type Report } from '../problems.js';
import { chooseTypes, type CircuitKind, l2tpTypes, ldpTypes } from './pseudowire-types.js';
import { largestId } from '../schema/pseudowire.js';
import type { Written } from '../schema/file.js';

type Entry = Written<'pseudowires'>;

const plus = (base: number | undefined, offset: number) => (base === undefined ? undefined : base + offset);

export class PseudowireResolver {
  readonly pseudowires = new Map<string, PseudowireConfig>();
  /** For each peer, the pseudowire that each form of each Remote End ID would match. */
  private readonly endIds = new Map<string, Map<string, string>>();
  private readonly staticSessions = new Map<number, string>();
  private readonly policies = new Map<string, SessionPolicy>();

  /** A name without a value is an entry that has errors of its own. */
  constructor(
    private readonly circuits: Circuits,
    private readonly peers: ReadonlyMap<string, PeerConfig | undefined>,
  ) {}

  add(name: string, entry: Entry, report: Report): void {
    const { port, vlan, dlci, police, retry, sequenceReset } = entry;
    const count = dlci ? dlci.last - dlci.first + 1 : 1;
    const policy = this.shared({
      signalWhenActive: entry.signal === 'when-active',
      inactiveTimeout: entry.inactiveTimeout,
      retryPeriod: retry.period,
      retryMax: retry.max,
    });
    // Between two VLANs the tag is rewritten, which keeps its priority.
    const stripTag = entry.to ? !(entry.vlan && entry.to.vlan) : entry.type === 'ethernet';
    const contract = police && { cir: police.cir, bc: police.bc ?? police.cir, be: police.be };
    if (!passes(report, () => this.checkShape(entry, count))) return;
    for (let offset = 0; offset < count; offset++) {
      const circuit = { port, dlci: plus(dlci?.first, offset), vlan };
      const each = dlci && !dlci.single ? `${name}.${dlci.first + offset}` : name;
      const wireDlci = plus(entry.wireDlci, offset);
      const added = passes(
        report,
        () => this.circuits.claim(each, circuit, []),
        () => {
          if (this.pseudowires.has(each)) throw new Rejected([], `the name ${each} is taken`, 'Rename one of the two.');
          const largest = maxDlci(this.circuits.ports.get(entry.port)?.headerLength ?? 4);
          if ((wireDlci ?? 0) > largest) throw new Rejected(['wireDlci'], 'it is too large', `Use at most ${largest}.`);
          const carrier = this.carrier(each, entry, offset);
          this.pseudowires.set(each, {
            port,
            dlci: circuit.dlci,
            vlan,
            policy,
            sequenceReset,
            stripTag,
            contract,
            wireDlci,
            carrier,
          });
        },
      );
      if (!added) return;
    }
  }

  /** Entries that are alike, as most are, share one object. */
  private shared(policy: SessionPolicy): SessionPolicy {
    const key = Object.values(policy).join();
    return this.policies.get(key) ?? (this.policies.set(key, policy), policy);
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

  private carrier(name: string, entry: Entry, offset: number): CarrierConfig {
    const { peer = '', id = 0, sequencing, sublayer } = entry;
    const port = this.circuits.ports.get(entry.port);
    if (entry.to) {
      const to = { port: entry.to.port, dlci: plus(entry.to.dlci, offset), vlan: entry.to.vlan };
      this.circuits.claim(name, to, ['to']);
      const other = this.circuits.ports.get(to.port);
      if (port && other && (port.traits.carries === 'ethernet') !== (other.traits.carries === 'ethernet')) {
        throw new Rejected(['to', 'port'], 'Ethernet cannot be joined to a serial port', 'Use two ports of one kind.');
      }
      if (port && other && to.dlci !== undefined && port.headerLength !== other.headerLength) {
        throw new Rejected(['to', 'port'], 'the two ports differ in header-length', 'Give them the same.');
      }
      return { kind: 'local', to };
    }
    const far = findNamed('peer', this.peers, peer, []);
    const kind: CircuitKind = entry.dlci
      ? 'dlci'
      : entry.vlan
        ? 'vlan'
        : port?.traits.carries === 'ethernet'
          ? 'ethernet'
          : 'serial';
    const mtu = entry.mtu ?? port?.traits.signalledMtu;
    const headerLength = entry.dlci && port?.headerLength;
    if (far?.signalling === 'ldp') {
      const terms = { mtu: mtu ?? 1500, headerLength: headerLength === 4 ? 4 : undefined };
      return { kind: 'ldp', peer, terms: { ...terms, ...this.ldpTerms(name, entry, offset, kind) } };
    }
    // A peer or port with errors of its own may be of any kind.
    const [type] = chooseTypes(l2tpTypes[kind], far && port && entry.type);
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
      type,
      headerLength,
      cookieLength: entry.cookie,
      sublayer,
      sequencing,
      mtu,
      refuseMtuMismatch: entry.mtuMismatch === 'refuse',
    };
    this.claimEndId(name, peer, terms.id);
    if (terms.refuseMtuMismatch && !terms.mtu)
      throw new Rejected(['mtuMismatch'], 'there is no MTU to compare', 'Add mtu.');
    return { kind: 'l2tp', peer, terms };
  }

  private ldpTerms(
    name: string,
    entry: Entry,
    offset: number,
    kind: CircuitKind,
  ): Omit<PwTerms, 'mtu' | 'headerLength'> {
    const { sequencing, peer = '' } = entry;
    const unknown = (['static', 'wireDlci'] as const).find((key) => entry[key] !== undefined);
    if (unknown) throw new Rejected([unknown], 'this is for L2TP, and the peer speaks LDP', 'Remove it.');
    const id = typeof entry.id === 'number' && entry.id > 0 ? entry.id + offset : undefined;
    if (!id) throw new Rejected(['id'], 'LDP needs a number above 0', 'Give the PW ID that both ends use.');
    this.claimEndId(name, peer, id, ['octets']);
    const needed = kind === 'dlci' || sequencing;
    if (needed && !entry.controlWord)
      throw new Rejected(['controlWord'], 'a DLCI, or sequencing, needs it', 'Remove this.');
    const controlWord = needed ? 'required' : entry.controlWord ? 'preferred' : 'off';
    return { id, types: chooseTypes(ldpTypes[kind], entry.type), controlWord, sequencing };
  }

  private claimStaticSession(name: string, local: number, remote: number): void {
    const key = ['static', 'localSession'];
    if (Math.max(local, remote) > largestId) throw new Rejected(key, `the range passes ${largestId}`, 'Start lower.');
    const other = this.staticSessions.get(local);
    if (other) throw new Rejected(key, `session ${local} is used by ${other} too`, 'Use each once on this gateway.');
    this.staticSessions.set(local, name);
  }

  private claimEndId(
    name: string,
    peer: string,
    id: EndId,
    ways: ('decimal' | 'octets')[] = ['decimal', 'octets'],
  ): void {
    if (typeof id === 'number' && id > largestId)
      throw new Rejected(['id'], `the range passes ${largestId}`, 'Start lower.');
    const used = this.endIds.get(peer) ?? new Map<string, string>();
    const forms = ways.map((form) => encodeEndId(id, form).toString('latin1'));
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
