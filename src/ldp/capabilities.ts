/** The capabilities of one session, and the rules for changing them: RFC 5561, or section 8 of the draft before it. */
import { nameOf } from '../wire/bytes.js';
import { type Capability, capabilityCodes, type CapabilityForm, type Statement } from './capability-forms.js';
import { LdpError, type Tlv } from './codec.js';

export type WantedCapabilities = Record<Capability, boolean | 'required'>;

const names = Object.keys(capabilityCodes) as Capability[];

export class Capabilities {
  /** What we have advertised. */
  readonly local: Set<Capability>;
  readonly remote = new Set<Capability>();
  /** What governs the messages that we receive. It follows {@link local} once the peer has acknowledged a change. */
  readonly accepted: Set<Capability>;

  private readonly unacknowledged = new Map<number, { name: Capability; on: boolean }>();
  private sequence = 0;

  constructor(
    readonly form: CapabilityForm,
    private wanted: WantedCapabilities,
  ) {
    this.local = new Set(names.filter((name) => wanted[name]));
    this.accepted = new Set(this.local);
  }

  /** Whether we may send what the capability allows. */
  usable(name: Capability): boolean {
    return this.local.has(name) && this.remote.has(name);
  }

  /** For our Initialization message. */
  announce(these: Iterable<Capability> = this.local): Buffer {
    return this.form.encode(
      Array.from(these, (name) => ({ code: this.form.codes[name], action: 'advertise' })),
      true,
    );
  }

  /** Takes the peer's Initialization or Capability message, and gives the TLVs of any answer. */
  receive(tlvs: Tlv[], initial: boolean): Buffer {
    const answers: Statement[] = [];
    // Both are decided first, so that the message that disables Dynamic Announcement is still obeyed and acknowledged.
    const peerMayChange = initial || !this.form.acknowledged || this.remote.has('dynamic');
    const mayAnswer = this.maySend;
    for (const { code, action, sequence } of this.form.decode(tlvs, initial)) {
      const name = nameOf(this.form.codes, code);
      if (action === 'acknowledge') {
        const change = this.unacknowledged.get(sequence ?? 0);
        if (!change || change.name !== name) continue;
        this.unacknowledged.delete(sequence ?? 0);
        set(this.accepted, name, change.on);
        continue;
      }
      if (!peerMayChange) continue;
      if (sequence !== undefined && mayAnswer) answers.push({ code, action: 'acknowledge', sequence });
      // Dynamic Announcement begins with the session, and only the draft lets it end earlier.
      const fixed = name === 'dynamic' && !initial && (action === 'advertise' || !this.form.acknowledged);
      if (name && !fixed) set(this.remote, name, action === 'advertise');
    }
    this.expectNoAcknowledgement();
    this.checkRequired();
    return this.form.encode(answers, false);
  }

  /** Gives the TLVs of a Capability message. What the peer cannot be told waits for the next session. */
  change(wanted: WantedCapabilities): Buffer {
    this.wanted = wanted;
    const { acknowledged, codes } = this.form;
    // Only the draft lets Dynamic Announcement be disabled. It goes last, since no change may follow it.
    const changeable = [...names.filter((name) => name !== 'dynamic'), ...(acknowledged ? ['dynamic' as const] : [])];
    const changed = this.maySend ? changeable.filter((name) => !!wanted[name] !== this.local.has(name)) : [];
    const statements = changed.map((name): Statement => {
      const on = !!wanted[name];
      set(this.local, name, on);
      const sequence = acknowledged ? (this.sequence = (this.sequence % 0xffff) + 1) : undefined;
      if (sequence) this.unacknowledged.set(sequence, { name, on });
      else set(this.accepted, name, on);
      return { code: codes[name], action: on ? 'advertise' : 'withdraw', sequence };
    });
    return this.form.encode(statements, false);
  }

  get missing(): Capability[] {
    return names.filter((name) => this.wanted[name] === 'required' && !this.remote.has(name));
  }

  checkRequired(): void {
    if (this.missing.length > 0) throw new LdpError('unsupportedCapability', this.announce(this.missing));
  }

  /** Whether we may send a Capability message. The draft needs Dynamic Announcement at both ends, RFC 5561 at the peer. */
  private get maySend(): boolean {
    return this.form.acknowledged ? this.usable('dynamic') : this.remote.has('dynamic');
  }

  /** A peer without Dynamic Announcement can acknowledge nothing more, so we accept all that we have advertised. */
  private expectNoAcknowledgement(): void {
    if (!this.remote.has('dynamic')) for (const name of this.local) this.accepted.add(name);
  }
}

function set(all: Set<Capability>, name: Capability, on: boolean): void {
  if (on) all.add(name);
  else all.delete(name);
}
