/** The steps of a scenario that send and expect frames. */
import { encodeAddress } from '../frame-relay/address.js';
import { uint32 } from '../l2tp/avp-values.js';
import type { Step } from './scenario.js';
import type { Signalling } from './signalling.js';
import { type Stage, Unmet } from './stage.js';

const addressBits = { cr: 0x200, fecn: 8, becn: 4, de: 2 };
const sequenced = 0x40000000;
/** RFC 2427, with an NLPID that no router acts on. */
const preamble = Buffer.of(0x03, 0xfe);

const hex = (bytes: Buffer | undefined) =>
  bytes ? `${bytes.toString('hex', 0, 48)}${bytes.length > 48 ? '...' : ''}` : 'nothing';

export class Traffic {
  private readonly frames: Buffer[] = [];
  private nextSequence = 0;

  constructor(
    private readonly stage: Stage,
    private readonly signalling: Signalling,
  ) {
    stage.equipment?.receive();
  }

  /** From the router into the device's port. */
  sendFrame(label: string, step: Step): void {
    this.stage.equipment?.send(this.frame(this.stage.equipment.dlci, label, step));
  }

  /** From us into the session, on a DLCI that the device must rewrite. */
  sendData(label: string, step: Step): void {
    const { theirs } = this.signalling;
    if (!theirs) throw new Unmet('a session to send on', 'none');
    const cookie = step.spoil === 'cookie' ? theirs.cookie.map((octet) => ~octet) : theirs.cookie;
    const number = step.sequence ?? this.nextSequence;
    this.nextSequence = (number + 1) & 0xffffff;
    const sublayer = theirs.sublayer ? [uint32.encode(theirs.sequencing ? sequenced + number : 0)] : [];
    const frame = this.frame(this.stage.equipment?.dlci === 999 ? 998 : 999, label, step);
    this.stage.wire.send({
      kind: 'data',
      sessionId: theirs.sessionId,
      rest: Buffer.concat([cookie, ...sublayer, frame]),
    });
  }

  /** The next frame that the router gets must be this one. */
  async expectFrame(label: string, step: Step, within: number | undefined): Promise<void> {
    const { equipment } = this.stage;
    await this.signalling.until(() => this.frames.push(...(equipment?.receive() ?? [])) > 0, within);
    const [seen, expected] = [this.frames.shift(), this.frame(equipment?.dlci ?? 0, label, step)];
    if (!seen?.equals(expected)) throw new Unmet(`frame "${label}" at the port, ${hex(expected)}`, hex(seen));
  }

  /** The next data packet of the session must hold this frame, on whatever DLCI. */
  async expectData(label: string, step: Step, within: number | undefined): Promise<void> {
    const { ours, actor } = this.signalling;
    const next = () => actor.data.findIndex(({ sessionId }) => sessionId === ours.sessionId);
    await this.signalling.until(() => next() >= 0, within);
    const seen = actor.data.splice(0, next() + 1).at(-1)?.rest;

    const start = ours.cookie.length + (ours.sublayer ? 4 : 0);
    const sublayer =
      step.sequence === undefined
        ? seen?.subarray(ours.cookie.length, start)
        : uint32.encode(sequenced + step.sequence);
    const frame = this.frame(0, label, step);
    const dlciBits = encodeAddress(2 ** 23 - 1, this.stage.headerLength);
    dlciBits.forEach(
      (mask, index) => (frame[index] = (frame[index] ?? 0) | ((seen?.[start + index] ?? 0) & mask & 0xfe)),
    );
    const expected = Buffer.concat([ours.cookie, sublayer ?? Buffer.alloc(0), frame]);
    if (!seen?.equals(expected)) throw new Unmet(`frame "${label}" in the session, ${hex(expected)}`, hex(seen));
  }

  private frame(dlci: number, label: string, { bits }: Step): Buffer {
    const address = encodeAddress(dlci, this.stage.headerLength);
    address.writeUInt16BE(bits.reduce((all, bit) => all | addressBits[bit], address.readUInt16BE()));
    return Buffer.concat([address, preamble, Buffer.from(label)]);
  }
}
