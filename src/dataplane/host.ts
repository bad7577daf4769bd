/** Questions and requests to the host that Node has no interface for: routes, interfaces, buffers and systemd. */
import { getSystemErrorName } from 'node:util';
import { errorText } from '../wire/text.js';
import { addon, type EchoSocket, type HostChange, type HostInterface } from './addon.js';

/** `interface` names the interface by which packets leave. `error` is the name of an errno, such as ENETUNREACH. */
export type Route = { source: string; mtu: number; interface: string } | { error: string };

/** The kernel's route to `remote`, by the interface or VRF `device` if that is given. No packet is sent. */
export function routeTo(remote: string, local?: string, device?: string): Route {
  const { error, ...route } = addon().routeTo(remote, local, device);
  return error === 0 ? route : { error: getSystemErrorName(-error) };
}

/** Opens a netlink subscription, which lasts until the returned function is called. */
export function subscribeToHost(changed: (change: HostChange) => void): () => void {
  const subscription = addon().watchHost(() => {
    const change = subscription.take();
    if (change) changed(change);
  });
  return () => subscription.close();
}

export function openEchoSocket(local: string, device?: string): EchoSocket {
  return addon().openEchoSocket(local, device);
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

/** Loads the fast path's program and removes it again. Returns why that failed, if it did. */
export function tryFastPath(): string | undefined {
  try {
    addon().openFastProgram().close();
    return undefined;
  } catch (error) {
    return errorText(error);
  }
}

export function hostInterfaces(): HostInterface[] {
  return addon().hostInterfaces();
}

/** 0 if no interface has that name. */
export function interfaceIndex(name: string): number {
  return addon().interfaceIndex(name);
}

/** The next hop toward an IPv4 address, with its MAC address if ARP has it. */
export function nextHopTo(remote: string, device?: string) {
  return addon().nextHopTo(remote, device);
}
