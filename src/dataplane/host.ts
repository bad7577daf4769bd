/** What Node cannot ask of the host by itself. */
import { getSystemErrorName } from 'node:util';
import { addon, type HostInterface } from './addon.js';

/** How the kernel would reach `remote`, or the name of its error. Nothing is sent. */
export function routeTo(remote: string, local?: string): { source: string; mtu: number } | { error: string } {
  const { error, source, mtu } = addon().routeTo(remote, local);
  return error === 0 ? { source, mtu } : { error: getSystemErrorName(-error) };
}

export function bringUp(interfaceName: string): void {
  addon().bringUp(interfaceName);
}

/** Does nothing unless systemd has asked to be told. */
export function notifySystemd(message: string): void {
  if (process.env.NOTIFY_SOCKET) addon().notifySocket(process.env.NOTIFY_SOCKET, message);
}

/** The receive buffer that the engine asks for, and what this process gets. */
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
