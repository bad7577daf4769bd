import { nameOf } from '../wire/bytes.js';
import { type Capability, capabilityCodes, type CapabilityForm, type Statement } from './capability-forms.js';
import { LdpError, type Tlv } from './codec.js';

export type WantedCapabilities = Record<Capability, boolean | 'required'>;

const names = Object.keys(capabilityCodes) as Capability[];

/** The capabilities of one session, in either form. */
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
    for (const { code, action, sequence } of this.form.decode(tlvs, initial)) {
      const name = nameOf(this.form.codes, code);
      if (action === 'acknowledge') {
        const change = this.unacknowledged.get(sequence ?? 0);
        if (!change || change.name !== name) continue;
        this.unacknowledged.delete(sequence ?? 0);
        set(this.accepted, name, change.on);
        continue;
      }
      if (sequence !== undefined) answers.push({ code, action: 'acknowledge', sequence });
      // Dynamic Announcement begins with the session, and only the draft lets it end earlier.
      const fixed = name === 'dynamic' && !initial && (action === 'advertise' || !this.form.acknowledged);
      if (name && !fixed) set(this.remote, name, action === 'advertise');
    }
    this.checkRequired();
    return this.form.encode(answers, false);
  }

  /** Gives the TLVs of a Capability message. What the peer cannot be told waits for the next session. */
  change(wanted: WantedCapabilities): Buffer {
    this.wanted = wanted;
    const { acknowledged, codes } = this.form;
    const allowed = acknowledged ? this.usable('dynamic') : this.remote.has('dynamic');
    const changed = names.filter((name) => allowed && name !== 'dynamic' && !!wanted[name] !== this.local.has(name));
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
}

function set(all: Set<Capability>, name: Capability, on: boolean): void {
  if (on) all.add(name);
  else all.delete(name);
}
