/** Expands ranges of DLCIs into single pseudowires, and checks each against the ports, the peers and the other pseudowires. */
import { maxDlci } from '../../frame-relay/address.js';
import type { SessionPolicy } from '../../l2tp/settings.js';
import {
  type CarrierConfig,
  type CircuitConfig,
  type InterworkingConfig,
  maxPseudowires,
  type PeerConfig,
  type PseudowireConfig,
} from '../config.js';
import { passes, Rejected, type Report } from '../problems.js';
import type { EntrySettings } from '../schema/file.js';
import { CarrierResolver } from './carriers.js';
import type { Circuits } from './circuits.js';
import { resolveInterworking } from './interworking.js';

type Entry = EntrySettings<'pseudowires'>;

/** The value of a setting that counts up along a range, for the pseudowire at `offset` in the range. */
const countUp = (first: number | undefined, offset: number) => (first === undefined ? undefined : first + offset);

/** Rejects `bfd` or `backup` where it cannot work, and a backup that lacks a far end. */
function checkProtection({ to, bfd, backup }: Entry, count: number): void {
  if (to && (bfd || backup))
    throw new Rejected([bfd ? 'bfd' : 'backup'], 'local switching has no path that could fail', 'Remove this.');
  if (backup && !backup.static && backup.id === undefined)
    throw new Rejected(['backup', 'id'], 'this is missing', "Give the ID that the backup's peer uses, or add static.");
  if (count > 1 && typeof backup?.id === 'string')
    throw new Rejected(['backup', 'id'], 'text cannot count up', 'Give a range a number.');
}

const sameCircuit = (one: CircuitConfig, other: CircuitConfig) =>
  one.port === other.port && one.dlci === other.dlci && one.vlan === other.vlan;

export class PseudowireResolver {
  readonly pseudowires = new Map<string, PseudowireConfig>();
  private readonly policies = new Map<string, SessionPolicy>();
  private readonly carriers: CarrierResolver;

  /** A name in `peers` without a value is a peer that has errors of its own. */
  constructor(
    private readonly circuits: Circuits,
    peers: ReadonlyMap<string, PeerConfig | undefined>,
  ) {
    this.carriers = new CarrierResolver(peers);
  }

  /** Adds the pseudowire of one entry of the file, or one pseudowire for each DLCI if the entry has a range. */
  add(name: string, entry: Entry, report: Report): void {
    const { port, vlan, dlci, police, retry, sequenceReset, bfd, clampMss } = entry;
    const count = dlci ? dlci.last - dlci.first + 1 : 1;
    const policy = this.sharedPolicy({
      signalWhenActive: entry.signal === 'when-active',
      inactiveTimeout: entry.inactiveTimeout,
      retryPeriod: retry.period,
      retryMax: retry.max,
    });
    // Between two VLANs the tag is rewritten, which keeps its priority.
    const stripTag =
      entry.interworking !== undefined || (entry.to ? !(entry.vlan && entry.to.vlan) : entry.type === 'ethernet');
    const contract = police && { cir: police.cir, bc: police.bc ?? police.cir, be: police.be };
    let interworking: InterworkingConfig | undefined;
    if (
      !passes(
        report,
        () => this.checkCombination(entry, count),
        () => checkProtection(entry, count),
        () => (interworking = resolveInterworking(entry, this.circuits.ports)),
      )
    )
      return;
    for (let offset = 0; offset < count; offset++) {
      const circuit = { port, dlci: countUp(dlci?.first, offset), vlan };
      const fullName = dlci && !dlci.single ? `${name}.${dlci.first + offset}` : name;
      const wireDlci = countUp(entry.wireDlci, offset);
      const to = entry.to && { port: entry.to.port, dlci: countUp(entry.to.dlci, offset), vlan: entry.to.vlan };
      if (to && !passes(report, () => this.checkNotReverse(circuit, to))) return;
      const added = passes(
        report,
        () => this.circuits.claim(fullName, circuit, [], entry.interworking),
        () => {
          if (this.pseudowires.has(fullName))
            throw new Rejected([], `the name ${fullName} is taken`, 'Rename one of the two.');
          const largest = maxDlci(this.circuits.ports.get(entry.port)?.headerLength ?? 4);
          if ((wireDlci ?? 0) > largest) throw new Rejected(['wireDlci'], 'it is too large', `Use at most ${largest}.`);
          const carrier = this.carrier(fullName, entry, offset, to);
          this.pseudowires.set(fullName, {
            port,
            dlci: circuit.dlci,
            vlan,
            policy,
            sequenceReset,
            stripTag,
            contract,
            wireDlci,
            carrier,
            backup: this.backup(fullName, entry, offset),
            bfd,
            ...(interworking && { interworking }),
            ...(clampMss && { clampMss }),
            ...(entry.description && { description: entry.description }),
            ...(!entry.enabled && { enabled: false }),
          });
        },
      );
      if (!added) return;
    }
  }

  /** A Cisco switch needs a `frame-relay route` for each direction, so copied configurations often list a PVC twice. */
  private checkNotReverse(from: CircuitConfig, to: CircuitConfig): void {
    const name = this.circuits.users.get(to.port)?.get(to.dlci ?? to.vlan);
    const other = name && this.pseudowires.get(name);
    if (!other || other.carrier.kind !== 'local' || !sameCircuit(other, to) || !sameCircuit(other.carrier.to, from))
      return;
    throw new Rejected(
      [],
      `this is the same ${from.dlci === undefined ? 'connection' : 'PVC'} as ${name}, listed in the other direction`,
      'A pseudowire carries both directions, so remove one of the two.',
    );
  }

  /** Most pseudowires have equal policies. They share one object, which saves memory in a large configuration. */
  private sharedPolicy(policy: SessionPolicy): SessionPolicy {
    const key = Object.values(policy).join();
    return this.policies.get(key) ?? (this.policies.set(key, policy), policy);
  }

  /** Rejects settings that contradict each other, and an entry that lacks a far end. */
  private checkCombination(
    { dlci, peer, to, id, police, wireDlci, static: staticSession }: Entry,
    count: number,
  ): void {
    if (this.pseudowires.size + count > maxPseudowires) {
      throw new Rejected(['dlci'], `there would be more than ${maxPseudowires} pseudowires`, 'Use another gateway.');
    }
    if (to && (peer !== undefined || staticSession || id !== undefined || wireDlci !== undefined)) {
      throw new Rejected(
        ['to'],
        'local switching takes no peer, id, static or wire-dlci',
        'Remove them, or remove to.',
      );
    }
    if (!to && peer === undefined) throw new Rejected([], 'the pseudowire leads nowhere', 'Add peer and id, or to.');
    if (!to && !staticSession && id === undefined) {
      throw new Rejected(['id'], 'this is missing', 'Give the Remote End ID that both ends use, or add static.');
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

  private backup(name: string, entry: Entry, offset: number): PseudowireConfig['backup'] {
    if (!entry.backup) return undefined;
    const { revert, ...farEnd } = entry.backup;
    const local = { name, entry, offset, port: this.circuits.ports.get(entry.port) };
    return { carrier: this.carriers.resolve(local, { ...farEnd, path: ['backup'] }), revert };
  }

  private carrier(name: string, entry: Entry, offset: number, to: CircuitConfig | undefined): CarrierConfig {
    const port = this.circuits.ports.get(entry.port);
    if (!to) {
      const farEnd = { peer: entry.peer ?? '', id: entry.id, static: entry.static, path: [] };
      return this.carriers.resolve({ name, entry, offset, port }, farEnd);
    }
    this.circuits.claim(name, to, ['to'], entry.interworking);
    const other = this.circuits.ports.get(to.port);
    if (!entry.interworking && port && other && to.dlci !== undefined && port.headerLength !== other.headerLength) {
      throw new Rejected(['to', 'port'], 'the two ports differ in header-length', 'Give them the same.');
    }
    return { kind: 'local', to };
  }
}
