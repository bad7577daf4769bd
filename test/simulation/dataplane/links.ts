/** The links of simulated ports: UDP, and devices that carry whole frames. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Fault, Link } from '../../../src/dataplane/dataplane.js';
import { type Endpoint, endpointText, wildcardLike } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import { addressInUse, type UdpSocket } from '../udp.js';
import { ethernetHeader, isTagged } from './frames.js';

export interface OpenLink {
  write(frame: Buffer): DropReason | undefined;
  fault(): Fault | undefined;
  close(): void;
}

export interface LinkReceiver {
  frame(frame: Buffer): void;
  wrongSource(source: Endpoint): void;
}

/** The reason under which the data plane counts a packet that the kernel has refused. */
export const dropFor = (error: string | undefined): DropReason | undefined =>
  error === undefined ? undefined : error === 'EMSGSIZE' ? 'too-large' : 'send-error';

export function openLink(host: Host, link: Link, receiver: LinkReceiver): OpenLink | Fault {
  switch (link.kind) {
    case 'udp':
      return openUdp(host, link, receiver);
    case 'ethernet':
    case 'interface':
      return openDevice(host, link.name, receiver);
    case 'serial':
    case 'tap':
    case 'tun':
    case 'tcp-connect':
    case 'tcp-listen':
      throw new Error(`The simulation has no ${link.kind} link. Test this port in a network namespace.`);
  }
}

function openUdp(host: Host, { listen, remote }: Link & { kind: 'udp' }, receiver: LinkReceiver): OpenLink | Fault {
  if (listen.address !== wildcardLike(listen.address) && !host.has(listen.address))
    return {
      reason: 'address-missing',
      detail: `Cannot bind ${endpointText(listen)}: Cannot assign requested address.`,
    };
  const fault = () => host.linkFaults.get(listen.port);
  const socket: UdpSocket = {
    local: listen,
    receive({ source, payload }) {
      if (source.address !== remote.address || source.port !== remote.port) receiver.wrongSource(source);
      else if (!fault()) receiver.frame(payload);
    },
  };
  if (!host.udp.bind(socket)) return { reason: 'in-use', detail: addressInUse(listen) };
  return {
    write: (payload) =>
      fault()
        ? 'send-error'
        : dropFor(host.send({ protocol: 'udp', kind: 'data', source: listen, destination: remote, payload })),
    fault,
    close: () => void host.udp.sockets.delete(socket),
  };
}

function openDevice(host: Host, name: string, receiver: LinkReceiver): OpenLink | Fault {
  const device = host.devices.get(name);
  if (!device) return { reason: 'device-missing', detail: `Cannot open interface ${name}: No such device.` };
  const fault = (): Fault | undefined =>
    host.linkFaults.get(name) ??
    (device.carrier ? undefined : { reason: 'no-carrier', detail: `${name} has no carrier.` });
  const receive = (frame: Buffer) => fault() ?? receiver.frame(frame);
  device.receivers.add(receive);
  return {
    write(frame) {
      if (frame.length > device.mtu + ethernetHeader + (isTagged(frame) ? 4 : 0)) return 'too-large';
      if (fault()) return 'send-error';
      device.send(frame);
      return undefined;
    },
    fault,
    close: () => void device.receivers.delete(receive),
  };
}
