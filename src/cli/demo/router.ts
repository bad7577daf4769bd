import { createSocket, type Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { decodeAddress, encodeAddress } from '../../frame-relay/address.js';
import type { LmiType } from '../../frame-relay/lmi-codec.js';
import { Lmi } from '../../frame-relay/lmi.js';
import { SystemPlatform } from '../../gateway/system-platform.js';

export async function bindUdp(): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 }).bind(0, '127.0.0.1');
  await once(socket, 'listening');
  return socket;
}

/** A router with one PVC on a UDP serial link. It polls often, so that the demo is quick. It emits each data `frame`. */
export class Router extends EventEmitter<{ frame: [Buffer] }> {
  private readonly lmi: Lmi;
  private readonly platform = new SystemPlatform((error) => console.error(error));

  constructor(
    readonly socket: Socket,
    readonly gatewayPort: number,
    readonly dlci: number,
    readonly type: LmiType,
  ) {
    super();
    const settings = { role: 'dte', headerLength: 2, t391: 200, t392: 1000, n391: 6, n392: 3, n393: 4 } as const;
    this.lmi = new Lmi(
      { ...settings, type, asynchronous: false, segment: 1500, maxFrame: 1500 },
      this.platform.timers,
      {
        send: (frame) => socket.send(frame, gatewayPort, '127.0.0.1'),
        linkChanged: () => undefined,
        pvcChanged: () => undefined,
      },
    );
    socket.on('message', (frame) => {
      if (decodeAddress(frame)?.dlci === dlci) this.emit('frame', frame);
      else this.platform.run(() => this.lmi.receive(frame));
    });
  }

  get linkUp(): boolean {
    return !this.lmi.fault;
  }

  get pvcActive(): boolean {
    return this.linkUp && !this.lmi.pvcFault(this.dlci);
  }

  power(on: boolean): void {
    this.platform.run(() => (on ? this.lmi.start() : this.lmi.stop()));
  }

  send(payload: Buffer): void {
    this.socket.send([encodeAddress(this.dlci, 2), payload], this.gatewayPort, '127.0.0.1');
  }
}
