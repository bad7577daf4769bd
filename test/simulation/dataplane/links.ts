/** The links of simulated ports: UDP, and devices that carry whole frames. */
import type { DropReason } from '../../../src/dataplane/counters.js';
import type { Fault, Link } from '../../../src/dataplane/dataplane.js';
import { type Endpoint, endpointText, wildcardLike } from '../../../src/wire/address.js';
import type { Host } from '../host.js';
import { addressInUse, type UdpSocket } from '../udp.js';
import { SharedSocket } from './descriptors.js';
import { ethernetHeader, isTagged } from './frames.js';

/** A link receives a frame, or the sender of a datagram that did not come from the equipment. */
export type Arrival = Buffer | Endpoint;

export interface OpenLink extends SharedSocket<Arrival> {
  write(frame: Buffer): DropReason | undefined;
  fault(): Fault | undefined;
  /** The longest frame without a VLAN tag that the MTU of its device allows. */
  longestWrite?(): number;
}

/** The reason under which the data plane counts a packet that the kernel has refused. */
export const dropFor = (error: string | undefined): DropReason | undefined =>
  error === undefined ? undefined : error === 'EMSGSIZE' ? 'too-large' : 'send-error';

export function openLink(host: Host, link: Link): OpenLink | Fault {
  switch (link.kind) {
    case 'udp':
      return openUdp(host, link);
    case 'ethernet':
    case 'interface':
      return openDevice(host, link.name);
    case 'serial':
    case 'tap':
    case 'tun':
    case 'tcp-connect':
    case 'tcp-listen':
      throw new Error(`The simulation has no ${link.kind} link. Test this port in a network namespace.`);
  }
}

function openUdp(host: Host, { listen, remote }: Link & { kind: 'udp' }): OpenLink | Fault {
  if (listen.address !== wildcardLike(listen.address) && !host.has(listen.address))
    return {
      reason: 'address-missing',
      detail: `Cannot bind ${endpointText(listen)}: Cannot assign requested address.`,
    };
  const fault = () => host.linkFaults.get(listen.port);
  const shared = new SharedSocket<Arrival>();
  const socket: UdpSocket = {
    local: listen,
    receive({ source, payload }) {
      if (source.address !== remote.address || source.port !== remote.port) shared.receive(source);
      else if (!fault()) shared.receive(payload);
    },
  };
  if (!host.udp.bind(socket)) return { reason: 'in-use', detail: addressInUse(listen) };
  return Object.assign(shared, {
    write: (payload: Buffer) =>
      fault()
        ? 'send-error'
        : dropFor(host.send({ protocol: 'udp', kind: 'data', source: listen, destination: remote, payload })),
    fault,
    onClose: () => void host.udp.sockets.delete(socket),
  });
}

function openDevice(host: Host, name: string): OpenLink | Fault {
  const device = host.devices.get(name);
  if (!device) return { reason: 'device-missing', detail: `Cannot open interface ${name}: No such device.` };
  const fault = (): Fault | undefined =>
    host.linkFaults.get(name) ??
    (device.carrier ? undefined : { reason: 'no-carrier', detail: `${name} has no carrier.` });
  const shared = new SharedSocket<Arrival>();
  const receive = (frame: Buffer) => fault() ?? shared.receive(frame);
  device.receivers.add(receive);
  return Object.assign(shared, {
    write(frame: Buffer): DropReason | undefined {
      if (frame.length > device.mtu + ethernetHeader + (isTagged(frame) ? 4 : 0)) return 'too-large';
      if (fault()) return 'send-error';
      device.send(frame);
      return undefined;
    },
    fault,
    longestWrite: () => device.mtu + ethernetHeader,
    onClose: () => void device.receivers.delete(receive),
  });
}
