/**
 * A link in the service's runtime folder that leads to the management socket, wherever `management.socket` puts it.
 * `systemctl reload` cannot take the path from the file, since the file may be invalid or may be about to move the socket.
 */
import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defaultSocket } from '../../config/config.js';

const linkIn = (folders: string) => join(folders.split(':')[0] ?? '', 'socket-in-use');

/** Does nothing unless systemd has given this process a runtime folder. */
export function linkToSocket(socket: string): void {
  const folders = process.env.RUNTIME_DIRECTORY;
  if (!folders) return;
  rmSync(linkIn(folders), { force: true });
  symlinkSync(socket, linkIn(folders));
}

/** The socket that a command connects to. The link stands in only for a default socket that is not there. */
export function socketInUse(socket: string): string {
  if (socket !== defaultSocket || existsSync(socket)) return socket;
  const links = [process.env.RUNTIME_DIRECTORY ?? [], dirname(defaultSocket)].flat().map(linkIn);
  return links.find((link) => existsSync(link)) ?? socket;
}
