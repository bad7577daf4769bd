import { hex } from './hex.js';

/** The far end of a TCP connection, played in hex. */
export class ScriptedStream {
  closed = false;
  onData?: (bytes: Buffer) => void;
  onClose?: (cause: string) => void;
  private sent: Buffer[] = [];

  send(bytes: Buffer) {
    this.sent.push(bytes);
  }

  close() {
    this.closed = true;
  }

  play(...parts: (string | Buffer)[]) {
    for (const part of parts) if (!this.closed) this.onData!(typeof part === 'string' ? hex(part) : part);
  }

  /** What has been sent since the last call. */
  take() {
    return this.sent.splice(0);
  }
}

/** Hex after its length in `size` octets. */
export const sized = (size: number, text: string, extra = 0) =>
  `${(hex(text).length + extra).toString(16).padStart(2 * size, '0')} ${text}`;

export const tight = (text: string) => text.replace(/\s+/g, '');
