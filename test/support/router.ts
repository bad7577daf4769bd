/** A Frame Relay router that polls by LMI, written from the message layouts with nothing from src/. */
import type { Host } from './lab.js';
import { hex } from './hex.js';

export type LmiType = 'q933a' | 'ansi' | 'cisco';

const enquiries = {
  q933a: '0001 03 08 00 75 510100 5302',
  ansi: '0001 03 08 00 75 95 010100 0302',
  cisco: 'fcf1 03 09 00 75 010100 0302',
};

/** A frame with a two-octet address. `bits` are C/R (0x200), FECN (8), BECN (4) and DE (2). */
export function frame(dlci: number, payload: Buffer | string, bits = 0) {
  const address = ((dlci >> 4) << 10) | ((dlci & 15) << 4) | bits | 1;
  return Buffer.concat([Buffer.of(address >> 8, address), Buffer.from(payload)]);
}

export class Router {
  /** What the last full status said of each DLCI. */
  pvcs = new Map<number, 'active' | 'inactive'>();
  /** Data frames received. */
  frames: Buffer[] = [];
  polling = true;
  answers = 0;
  private sent = 0;
  private received = 0;

  constructor(
    readonly send: (frame: Buffer) => void,
    readonly type: LmiType = 'q933a',
  ) {}

  /** A router on a UDP serial link in the lab, which asks for full status five times a second. */
  static async on(host: Host, { type = 'q933a' as LmiType | 'none', listen = 5001, gateway = 5000 } = {}) {
    const socket = await host.udp('127.0.0.1', listen);
    const router = new Router((bytes) => socket.send(bytes, gateway, '127.0.0.1'), type === 'none' ? undefined : type);
    router.polling = type !== 'none';
    socket.on('message', (bytes) => router.receive(bytes));
    const timer = setInterval(() => router.poll(), 200);
    host.lab.defer(() => clearInterval(timer));
    return router;
  }

  poll() {
    if (!this.polling) return;
    this.sent = (this.sent % 255) + 1;
    this.send(Buffer.concat([hex(enquiries[this.type]), Buffer.of(this.sent, this.received)]));
  }

  receive(bytes: Buffer) {
    if (![0x0001, 0xfcf1].includes(bytes.readUInt16BE(0))) return void this.frames.push(bytes);
    const pvcs = new Map();
    for (let at = bytes[6] === 0x95 ? 7 : 6; at < bytes.length; at += 2 + bytes[at + 1]) {
      const [element, , first, second, status] = bytes.subarray(at);
      if ((element & 15) === 3) this.received = first;
      if ((element & 15) !== 7) continue;
      const dlci = this.type === 'cisco' ? (first << 8) | second : (first << 4) | ((second >> 3) & 15);
      pvcs.set(dlci, status & 2 ? 'active' : 'inactive');
    }
    this.pvcs = pvcs;
    this.answers++;
  }
}
