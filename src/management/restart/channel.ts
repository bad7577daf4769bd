/**
 * Carries the messages of a restart over two private socket pairs: one for octets, and one for descriptors.
 *
 * A message is two 32-bit lengths in network order, then that much JSON, then that many octets. The JSON has `type` and
 * `body`. Descriptors go ahead of their message in batches, and a message of type `descriptors` announces each batch.
 */
import { closeSync } from 'node:fs';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { addon } from '../../dataplane/addon.js';
import { type Messages, RestartFailure } from './messages.js';

const headerLength = 8;
/** The most descriptors that the kernel passes at once. */
const batchSize = 253;

interface Attachments {
  octets: Buffer;
  descriptors: number[];
}

/** The other process has closed its end, which it does only by ending. */
export class ChannelClosed extends Error {}

export class Channel {
  private readonly socket: Socket;
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private unread: Buffer = Buffer.alloc(0);

  /** The channel owns both descriptors. */
  constructor(
    messages: number,
    private readonly descriptorSocket: number,
  ) {
    this.socket = new Socket({ fd: messages }).on('error', () => undefined);
    this.socket.once('close', () => closeSync(descriptorSocket));
    this.chunks = this.socket[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  send<Type extends keyof Messages>(type: Type, body: Messages[Type]): void {
    this.write(type, body);
  }

  /** The descriptors stay open in this process. */
  async sendWith<Type extends keyof Messages>(type: Type, body: Messages[Type], attached: Attachments): Promise<void> {
    for (let first = 0; first < attached.descriptors.length; first += batchSize) {
      const batch = attached.descriptors.slice(first, first + batchSize);
      while (!this.socket.destroyed && !addon().sendDescriptors(this.descriptorSocket, batch)) await sleep(1);
      this.write('descriptors', {});
    }
    this.write(type, body, attached.octets);
  }

  /** Returns the next message, which must be of this type. A `failed` message is thrown as a {@link RestartFailure}. */
  async receive<Type extends keyof Messages>(expected: Type): Promise<Messages[Type] & Attachments> {
    const descriptors: number[] = [];
    for (;;) {
      const header = await this.read(headerLength);
      const json = await this.read(header.readUInt32BE(0));
      const octets = await this.read(header.readUInt32BE(4));
      const { type, body } = JSON.parse(json.toString()) as { type: string; body: unknown };
      if (type === expected) return { ...(body as Messages[Type]), octets, descriptors };
      if (type === 'failed') throw new RestartFailure((body as Messages['failed']).errors);
      if (type !== 'descriptors') throw new Error(`The message "${type}" came in place of "${expected}".`);
      descriptors.push(...addon().receiveDescriptors(this.descriptorSocket));
    }
  }

  /** Sends what has been written, and then closes. */
  end(): void {
    this.socket.destroySoon();
  }

  close(): void {
    this.socket.destroy();
  }

  private write(type: string, body: object, octets: Buffer = Buffer.alloc(0)): void {
    const json = Buffer.from(JSON.stringify({ type, body }));
    const header = Buffer.alloc(headerLength);
    header.writeUInt32BE(json.length, 0);
    header.writeUInt32BE(octets.length, 4);
    this.socket.cork();
    for (const part of [header, json, octets]) this.socket.write(part);
    this.socket.uncork();
  }

  private async read(length: number): Promise<Buffer> {
    const parts = [this.unread];
    for (let held = this.unread.length; held < length;) {
      const { value } = await this.chunks.next().catch(() => ({ value: undefined }));
      if (!value) throw new ChannelClosed('The other daemon has ended.');
      parts.push(value);
      held += value.length;
    }
    const all = parts.length === 1 ? this.unread : Buffer.concat(parts);
    this.unread = all.subarray(length);
    return all.subarray(0, length);
  }
}
