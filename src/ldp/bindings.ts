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
import { type Fec, isTypedWildcard, type PwFec, pwFecTlv, readFecs, typedWildcardTlv } from './fec.js';
import type { LdpPseudowire } from './pseudowire.js';
import type { Session } from './session.js';

export const bindingLimits = { addresses: 10_000, prefixes: 100_000, pseudowires: 500_000, strangersPseudowires: 1000 };
/** RFC 5919 4.1. */
const endOfLibTimeout = 60_000;

export interface Mapping extends PwFec {
  id: number;
  label: number;
  /** Absent from a peer that signals status by withdrawing its label. */
  status: number | undefined;
}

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
  /** Whether the peer has had its say, so that a pseudowire without its label is one that it does not have. */
  complete = false;
  /** By PW ID: the type of each label that we have given back, and so must ask for. */
  readonly released = new Map<number, number>();

  private readonly mappings = new Map<number, Mapping>();
  /** By PW ID: how many of our withdrawals the peer has yet to confirm. */
  private readonly withdrawals = new Map<number, number>();
  private readonly timer: Timer;
  private advertised: ReadonlySet<string> = new Set();

  constructor(
    readonly session: Session,
    timers: Timers,
    /** Ours, by PW ID, if the LSR is a configured peer. */
    private readonly pseudowires: () => ReadonlyMap<number, LdpPseudowire> | undefined,
  ) {
    this.timer = timers.create(() => this.completed());
    this.timer.start(endOfLibTimeout);
  }

  stop(): void {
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

  withdraw(fec: PwFec & { id: number }, label: number, wrongControlWord: boolean): void {
    if (!wrongControlWord) this.withdrawals.set(fec.id, (this.withdrawals.get(fec.id) ?? 0) + 1);
    const status = wrongControlWord && statusTlv('wrongControlWordBit');
    this.session.send('labelWithdraw', pwFecTlv(fec), labelTlv(label), status);
  }

  release(mapping: Mapping, status?: Buffer): void {
    this.mappings.delete(keyOf(mapping.type, mapping.id));
    this.session.send('labelRelease', pwFecTlv(mapping), labelTlv(mapping.label), status);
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
    for (const fec of fecs) {
      if (name === 'labelMapping') this.mapped(fec, label, parameters.word('pwStatus'));
      else if (name === 'labelWithdraw') this.withdrawn(fec, label);
      else if (name === 'labelRelease') this.givenBack(fec, label, code);
      else if (name === 'labelRequest') this.requested(fec, tlv('requestId', uint(4, message.id)), own);
    }
    // RFC 8077 7.2: a withdrawal over the C bit gets no answer.
    if (name !== 'labelWithdraw' || code === statusCodes.wrongControlWordBit) return;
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
    }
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

  private mapped(fec: Fec, label: number | undefined, status: number | undefined): void {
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
    const mapping = { ...fec, id: fec.id, label, status };
    const old = this.find(fec.type, fec.id);
    if (old && old.label !== label) this.release(old);
    const full =
      !old && this.mappings.size >= bindingLimits[this.pseudowires() ? 'pseudowires' : 'strangersPseudowires'];
    if (label < firstLabel || full)
      this.release(mapping, statusTlv(full ? 'noLabelResources' : 'genericMisconfiguration'));
    else this.mappings.set(keyOf(fec.type, fec.id), mapping);
    this.pseudowires()?.get(fec.id)?.mapped();
  }

  private withdrawn(fec: Fec, label: number | undefined): void {
    const all = fec.kind === 'wildcard' || (fec.kind === 'all-prefixes' && fec.family === 1);
    for (const prefix of fec.kind === 'prefix' ? [fec.text] : all ? [...this.prefixes.keys()] : []) {
      if (label === undefined || this.prefixes.get(prefix) === label) this.prefixes.delete(prefix);
    }
    for (const mapping of this.matching(fec)) {
      if (label !== undefined && mapping.label !== label) continue;
      this.mappings.delete(keyOf(mapping.type, mapping.id));
      this.pseudowires()?.get(mapping.id)?.review();
    }
  }

  private givenBack(fec: Fec, label: number | undefined, code: number | undefined): void {
    const id = fec.kind === 'pseudowire' ? (fec.id ?? 0) : 0;
    const awaited = this.withdrawals.get(id) ?? 0;
    const current = this.ours(fec).filter(
      ({ advertised }) =>
        advertised && covers(fec, advertised) && (label ?? (awaited ? 0 : advertised.label)) === advertised.label,
    );
    for (const pseudowire of current) pseudowire.released(code);
    if (current.length > 0) return;
    if (awaited > 1) this.withdrawals.set(id, awaited - 1);
    else this.withdrawals.delete(id);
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
