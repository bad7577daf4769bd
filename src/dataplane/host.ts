/** Questions and requests to the host that Node has no interface for: routes, interfaces, buffers and systemd. */
import { getSystemErrorName } from 'node:util';
import { addon, type HostInterface } from './addon.js';

/** The source address and MTU of the kernel's route to `remote`, or the name of the error. No packet is sent. */
export function routeTo(remote: string, local?: string): { source: string; mtu: number } | { error: string } {
  const { error, source, mtu } = addon().routeTo(remote, local);
  return error === 0 ? { source, mtu } : { error: getSystemErrorName(-error) };
}

export function bringUp(interfaceName: string): void {
  addon().bringUp(interfaceName);
}

/** Sends an sd_notify message, such as `READY=1`. Does nothing unless systemd has set NOTIFY_SOCKET. */
export function notifySystemd(message: string): void {
  if (process.env.NOTIFY_SOCKET) addon().notifySocket(process.env.NOTIFY_SOCKET, message);
}

/** The size of receive buffer that the engine asks for, and the size that the kernel grants this process. */
export function socketBufferLimit(): { wanted: number; granted: number } {
  return { wanted: addon().wantedBuffer, granted: addon().grantedBuffer() };
}

export function hostInterfaces(): HostInterface[] {
  return addon().hostInterfaces();
}

/** The next hop toward an IPv4 address, with its MAC address if ARP has it. */
export function nextHopTo(remote: string) {
  return addon().nextHopTo(remote);
}
