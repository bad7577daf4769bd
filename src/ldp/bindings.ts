/** What the peer of one session has told of its addresses and labels. Every label is retained, up to a limit. */
import type { Timer, Timers } from '../time/timers.js';
import { addressBytes, addressText } from '../wire/address.js';
import { uint } from '../wire/bytes.js';
import { firstLabel, labelCount } from '../wire/labels.js';
import {
  LdpError,
  type Message,
  type MessageName,
  type Parameters,
  readStatus,
  statusCodes,
  statusTlv,
  tlv,
} from './codec.js';
import { type Fec, isTypedWildcard, type PwFec, pwFecTlv, pwTypes, readFecs, typedWildcardTlv } from './fec.js';
import { type IpParameters, readRouter } from './ip-pseudowire.js';
import type { LdpPseudowire } from './pseudowire.js';
import type { Session } from './session.js';
import { Withdrawals } from './withdrawals.js';

export const bindingLimits = { addresses: 10_000, prefixes: 100_000, pseudowires: 500_000, strangersPseudowires: 1000 };
/** RFC 5919 4.1. */
const endOfLibTimeout = 60_000;

export interface Mapping extends PwFec, IpParameters {
  id: number;
  label: number;
  /** Absent from a peer that signals status by withdrawing its label. */
  status: number | undefined;
}

/** What the peer last said about a pseudowire for which it now has no label: its PW Status, or why it withdrew. */
export type LastWord = number | WithdrawalCause;

/** The statuses with which a label is withdrawn in order to negotiate (RFC 8077 7.2, RFC 6575 6.1 and 6.2). */
const withdrawalCauses = ['wrongControlWordBit', 'ipAddressTypeMismatch', 'wrongIpAddressType'] as const;
export type WithdrawalCause = (typeof withdrawalCauses)[number];

export const labelTlv = (label: number): Buffer => tlv('label', uint(4, label));

const keyOf = (type: number, id: number) => type * 2 ** 32 + id;

function covers(fec: Fec, { type, group, id }: PwFec): boolean {
  if (fec.kind === 'all-pseudowires') return (fec.type ?? type) === type;
  if (fec.kind !== 'pseudowire') return fec.kind === 'wildcard';
  return fec.id === undefined ? fec.group === group : fec.id === id && fec.type === type;
}

export class Bindings {
  readonly addresses = new Set<string>();
  /** Labels by IPv4 prefix, written as `192.0.2.0/24`. */
  readonly prefixes = new Map<string, number>();
  /** Whether the peer has sent all its labels. From then on, a missing label means a missing pseudowire. */
  complete = false;
  /** Whether the peer has sent a label for any pseudowire in this session. */
  hasMappedPseudowire = false;
  // These three are by PW ID, and outlast a pseudowire that a reload replaces.
  /** The peer's mappings that we have released, and so must ask for when the pseudowire starts again. */
  readonly released = new Map<number, Mapping>();
  /** Where the peer has shown, by a Withdraw with Wrong C-bit, that it would prefer the control word. */
  readonly gaveUpControlWord = new Set<number>();
  readonly lastWords = new Map<number, LastWord>();

  /** By PW ID: our Label Requests that have had no answer. */
  private readonly requests = new Map<number, { messageId: number; expected: Mapping }>();
  private readonly mappings = new Map<number, Mapping>();
  private readonly withdrawals: Withdrawals;
  private readonly timer: Timer;
  private advertised: ReadonlySet<string> = new Set();

  constructor(
    readonly session: Session,
    readonly timers: Timers,
    /** Ours, by PW ID, if the LSR is a configured peer. */
    private readonly pseudowires: () => ReadonlyMap<number, LdpPseudowire> | undefined,
  ) {
    this.withdrawals = new Withdrawals(timers);
    this.timer = timers.create(() => this.completed());
    this.timer.start(endOfLibTimeout);
  }

  stop(): void {
    this.withdrawals.stop();
    this.timer.stop();
  }

  find(type: number, id: number): Mapping | undefined {
    return this.mappings.get(keyOf(type, id));
  }

  /** RFC 5036 3.5.5.1: tells the peer how our addresses differ from those that it knows. */
  advertise(addresses: ReadonlySet<string>): void {
    const before = this.advertised;
    const missing = (from: ReadonlySet<string>, of: ReadonlySet<string>) => [...of].filter((each) => !from.has(each));
    this.advertised = addresses;
    this.sendAddresses('address', missing(before, addresses));
    this.sendAddresses('addressWithdraw', missing(addresses, before));
  }

  endOfLib(of: 'prefix' | 'pseudowire'): void {
    if (this.session.capabilities.usable('unrecognizedNotification'))
      this.session.send('notification', statusTlv('endOfLib'), typedWildcardTlv(of));
  }

  withdraw(mapping: Mapping, cause: WithdrawalCause | undefined): void {
    this.withdrawals.sent(mapping, cause === 'wrongControlWordBit');
    const status = cause && statusTlv(cause);
    this.session.send('labelWithdraw', pwFecTlv(mapping), labelTlv(mapping.label), status);
  }

  release(mapping: Mapping, status?: Buffer): void {
    this.mappings.delete(keyOf(mapping.type, mapping.id));
    this.session.send('labelRelease', pwFecTlv(mapping), labelTlv(mapping.label), status);
  }

  /** Asks for a label. `expected` stands in for whatever an answer without a PW ID leaves out. */
  request(expected: Mapping, controlWord: boolean): void {
    const messageId = this.session.send('labelRequest', pwFecTlv({ ...expected, controlWord }));
    this.requests.set(expected.id, { messageId, expected });
  }

  /** `own` is the mapping of our transport address, if we advertise one, and its prefix. */
  handle(name: MessageName, parameters: Parameters, message: Message, own?: { prefix: string; tlvs: Buffer }): void {
    if (name === 'address' || name === 'addressWithdraw') return this.addressList(name === 'address', parameters);
    if (name === 'notification') return this.notified(parameters);
    if (!name.startsWith('label')) return;
    const fecs = parameters.required('fec', readFecs);
    const word = parameters.word('label');
    const label = word === undefined ? undefined : word % labelCount;
    if (fecs.some(isTypedWildcard) && !this.session.capabilities.accepted.has('typedWildcard'))
      throw new LdpError('unknownFec');
    const code = parameters.optional('status', readStatus)?.code;
    const cause = withdrawalCauses.find((each) => statusCodes[each] === code);
    for (const fec of fecs) {
      const expected = name === 'labelMapping' && this.expectedFor(fec, parameters.word('requestId'));
      if (expected) this.mapped(expected, label, this.latestStatus(expected));
      else if (name === 'labelMapping') this.mapped(fec, label, parameters.word('pwStatus'), readRouter(parameters));
      else if (name === 'labelWithdraw') this.withdrawn(fec, label, cause);
      else if (name === 'labelRelease') this.givenBack(fec, label, code);
      else if (name === 'labelRequest') this.requested(fec, tlv('requestId', uint(4, message.id)), own);
    }
    if (name !== 'labelWithdraw' || cause === 'wrongControlWordBit' || cause === 'wrongIpAddressType') return;
    const [first] = fecs;
    const echo =
      first?.kind === 'pseudowire'
        ? pwFecTlv(first)
        : tlv(
            'fec',
            parameters.required('fec', (all) => all.take()),
          );
    this.session.send('labelRelease', echo, label !== undefined && labelTlv(label));
  }

  /** In messages that fit the least PDU length. */
  private sendAddresses(name: 'address' | 'addressWithdraw', addresses: string[]): void {
    for (let at = 0; at < addresses.length; at += 50)
      this.session.send(name, tlv('addressList', uint(2, 1), ...addresses.slice(at, at + 50).map(addressBytes)));
  }

  private addressList(add: boolean, parameters: Parameters): void {
    const addresses = parameters.required('addressList', (list) => {
      if (list.number(2) !== 1) throw new LdpError('unsupportedAddressFamily');
      return list.all((reader) => addressText(reader.take(4)));
    });
    for (const address of addresses) {
      if (!add) this.addresses.delete(address);
      else if (this.addresses.size < bindingLimits.addresses) this.addresses.add(address);
    }
  }

  private notified(parameters: Parameters): void {
    const { code } = parameters.required('status', readStatus);
    if (code === statusCodes.ipAddressOfCe) return this.routerChanged(parameters);
    const status = parameters.word('pwStatus');
    const ended = code === statusCodes.endOfLib && this.session.capabilities.accepted.has('unrecognizedNotification');
    if (!ended && code !== statusCodes.pwStatus) return;
    for (const fec of parameters.optional('fec', readFecs) ?? []) {
      if (ended && fec.kind === 'all-pseudowires') this.completed();
      if (ended || status === undefined) continue;
      for (const mapping of this.matching(fec)) {
        if (mapping.status !== undefined) mapping.status = status;
        this.pseudowires()?.get(mapping.id)?.review();
      }
      if (fec.kind === 'pseudowire' && fec.id !== undefined && !this.find(fec.type, fec.id))
        this.noteLastWord(fec.id, status);
    }
  }

  /** RFC 6575 5.2. An address belongs to one circuit, so a FEC that names a group of pseudowires is ignored. */
  private routerChanged(parameters: Parameters): void {
    const [fec] = parameters.optional('fec', readFecs) ?? [];
    const mapping = fec?.kind === 'pseudowire' && fec.id !== undefined ? this.find(fec.type, fec.id) : undefined;
    const router = readRouter(parameters);
    if (mapping?.type !== pwTypes.ip || router === undefined) return;
    mapping.router = router;
    this.pseudowires()?.get(mapping.id)?.review();
  }

  /** Keeps it only for a pseudowire that we have, so that the peer cannot fill our memory. */
  private noteLastWord(id: number, word: LastWord): void {
    const pseudowire = this.pseudowires()?.get(id);
    if (!pseudowire) return;
    this.lastWords.set(id, word);
    if (word === 'wrongControlWordBit') this.gaveUpControlWord.add(id);
    pseudowire.review();
  }

  private completed(): void {
    this.timer.stop();
    this.complete = true;
    for (const pseudowire of this.pseudowires()?.values() ?? []) pseudowire.review();
  }

  private matching(fec: Fec): Mapping[] {
    if (fec.kind === 'prefix' || fec.kind === 'all-prefixes') return [];
    const single = fec.kind === 'pseudowire' && fec.id !== undefined ? [this.find(fec.type, fec.id)] : undefined;
    return (single ?? [...this.mappings.values()]).filter((each): each is Mapping => !!each && covers(fec, each));
  }

  private ours(fec: Fec): LdpPseudowire[] {
    if (fec.kind === 'prefix' || fec.kind === 'all-prefixes') return [];
    const all = this.pseudowires();
    const single = fec.kind === 'pseudowire' && fec.id !== undefined ? [all?.get(fec.id)] : undefined;
    return (single ?? [...(all?.values() ?? [])]).filter((each) => each !== undefined);
  }

  /**
   * FRR 8.4 answers a Label Request with a mapping that has no PW ID, C bit, MTU or PW Status, and sends no other. Its
   * Label Request Message ID still tells which pseudowire is meant (RFC 5036 3.5.7).
   */
  private expectedFor(fec: Fec, requestId: number | undefined): Mapping | undefined {
    if (fec.kind !== 'pseudowire' || fec.id !== undefined) return undefined;
    for (const { messageId, expected } of this.requests.values())
      if (messageId === requestId && expected.type === fec.type) return expected;
    return undefined;
  }

  private latestStatus({ id, status }: Mapping): number | undefined {
    const lastWord = this.lastWords.get(id);
    return status !== undefined && typeof lastWord === 'number' ? lastWord : status;
  }

  private mapped(fec: Fec, label: number | undefined, status: number | undefined, router?: string): void {
    if (label === undefined) throw new LdpError('missingMessageParameters');
    if (!this.complete) this.timer.start(endOfLibTimeout);
    if (fec.kind === 'prefix') {
      if (fec.family !== 1) throw new LdpError('unsupportedAddressFamily');
      if (this.prefixes.size >= bindingLimits.prefixes && !this.prefixes.has(fec.text))
        throw new LdpError('noLabelResources');
      this.prefixes.set(fec.text, label);
      return;
    }
    if (fec.kind !== 'pseudowire' || fec.id === undefined) throw new LdpError('unknownFec');
    const mapping: Mapping = { ...fec, id: fec.id, label, status };
    if (router !== undefined && fec.type === pwTypes.ip) mapping.router = router;
    const old = this.find(fec.type, fec.id);
    this.hasMappedPseudowire = true;
    this.withdrawals.mappedAgain(fec.id);
    this.lastWords.delete(fec.id);
    this.requests.delete(fec.id);
    if (old && old.label !== label) this.release(old);
    const full =
      !old && this.mappings.size >= bindingLimits[this.pseudowires() ? 'pseudowires' : 'strangersPseudowires'];
    if (label < firstLabel || full)
      this.release(mapping, statusTlv(full ? 'noLabelResources' : 'genericMisconfiguration'));
    else this.mappings.set(keyOf(fec.type, fec.id), mapping);
    this.pseudowires()?.get(fec.id)?.mapped();
  }

  private withdrawn(fec: Fec, label: number | undefined, cause: WithdrawalCause | undefined): void {
    const all = fec.kind === 'wildcard' || (fec.kind === 'all-prefixes' && fec.family === 1);
    for (const prefix of fec.kind === 'prefix' ? [fec.text] : all ? [...this.prefixes.keys()] : []) {
      if (label === undefined || this.prefixes.get(prefix) === label) this.prefixes.delete(prefix);
    }
    for (const mapping of this.matching(fec)) {
      if (label !== undefined && mapping.label !== label) continue;
      this.mappings.delete(keyOf(mapping.type, mapping.id));
      if (cause === 'wrongControlWordBit') this.withdrawals.holdBack(mapping.id, () => this.release(mapping));
      else this.gaveUpControlWord.delete(mapping.id);
      this.noteLastWord(mapping.id, cause ?? mapping.status ?? 0);
    }
  }

  private givenBack(fec: Fec, label: number | undefined, code: number | undefined): void {
    if (fec.kind === 'pseudowire' && this.withdrawals.answeredBy(fec, label)) return;
    for (const pseudowire of this.ours(fec)) {
      const { advertised } = pseudowire;
      if (advertised && covers(fec, advertised) && (label ?? advertised.label) === advertised.label)
        pseudowire.released(code);
    }
  }

  private requested(fec: Fec, requestId: Buffer, own?: { prefix: string; tlvs: Buffer }): void {
    if (fec.kind === 'wildcard') throw new LdpError('unknownFec');
    const ownAsked = fec.kind === 'prefix' ? fec.text === own?.prefix : fec.kind === 'all-prefixes' && fec.family === 1;
    if (own && ownAsked) this.session.send('labelMapping', own.tlvs, requestId);
    const answered = this.ours(fec).filter((pseudowire) => pseudowire.requested(fec, requestId));
    if (isTypedWildcard(fec)) this.endOfLib(fec.kind === 'all-prefixes' ? 'prefix' : 'pseudowire');
    else if (!ownAsked && answered.length === 0) throw new LdpError('noRoute');
  }
}
