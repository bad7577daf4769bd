import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { decodeAddress, type HeaderLength } from '../frame-relay/address.js';
import type { LmiType } from '../frame-relay/lmi-codec.js';
import { Lmi } from '../frame-relay/lmi.js';
import { Timers } from '../time/timers.js';
import { type Endpoint, isIpv6 } from '../wire/address.js';
import type { Equipment } from './stage.js';

const maxWaiting = 10_000;

export async function bindUdp({ address, port }: Endpoint): Promise<Socket> {
  const socket = createSocket({ type: isIpv6(address) ? 'udp6' : 'udp4', recvBufferSize: 1 << 20 }).bind(port, address);
  await once(socket, 'listening');
  return socket.unref();
}

/** A simulated router with one PVC on a UDP serial link. Once it has power it asks for full status five times a second. */
export class Router implements Equipment {
  readonly lmi: this | undefined;
  private readonly core: Lmi | undefined;
  private readonly frames: Buffer[] = [];

  constructor(
    readonly socket: Socket,
    readonly gateway: Endpoint,
    readonly dlci: number,
    readonly type: LmiType | 'none',
    headerLength: HeaderLength = 2,
  ) {
    const timers = new Timers(performance.now());
    setInterval(() => timers.advance(performance.now()), 20).unref();
    const settings = {
      role: 'dte',
      t391: 200,
      t392: 1000,
      n391: 1,
      n392: 3,
      n393: 4,
      asynchronous: false,
      strict: false,
      segment: 1500,
      maxFrame: 1500,
    } as const;
    const events = {
      send: (frame: Buffer) => this.send(frame),
      linkChanged: () => undefined,
      pvcChanged: () => undefined,
    };
    this.core = type === 'none' ? undefined : new Lmi({ ...settings, type, headerLength }, timers, events);
    this.lmi = this.core && this;
    socket.on('error', () => undefined);
    socket.on('message', (frame) => {
      const { dlci: seen = -1 } = decodeAddress(frame) ?? {};
      if (seen === 0 || seen === 1023) this.core?.receive(frame);
      else if (this.frames.length < maxWaiting) this.frames.push(frame);
    });
  }

  get linkUp(): boolean {
    return !this.core?.fault;
  }

  get pvcActive(): boolean {
    return this.linkUp && !this.core?.pvcFault(this.dlci);
  }

  power(on: boolean): void {
    if (on) this.core?.start();
    else this.core?.stop();
  }

  send(frame: Buffer): void {
    this.socket.send(frame, this.gateway.port, this.gateway.address);
  }

  receive(): Buffer[] {
    return this.frames.splice(0);
  }
}
