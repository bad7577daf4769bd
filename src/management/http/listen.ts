/** Opens the management API's Unix socket and the TCP port for metrics, with errors that name the setting. */
import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import type { Server } from 'node:http';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { addon } from '../../dataplane/addon.js';
import { CannotApply } from '../../gateway/trial.js';
import { type Endpoint, endpointText } from '../../wire/address.js';
import { errorText } from '../../wire/text.js';

/** Removes the socket that a killed daemon left behind, and nothing else. */
async function clearStale(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error('something that is not a socket has that name');
  const probe = connect(path);
  try {
    await once(probe, 'connect');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ECONNREFUSED') throw error;
    return unlinkSync(path);
  }
  probe.destroy();
  throw new Error('another daemon is using it');
}

/** Only the socket's owner and group can open it. */
export async function listenOnSocket(server: Server, path: string): Promise<Server> {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o750 });
    await clearStale(path);
    // The socket is bound at once, so the mask covers it from its first moment.
    const mask = process.umask(0o117);
    try {
      // Node would remove the name when it closes a socket of its own, even one that a new daemon has taken over.
      server.listen({ fd: addon().listenOnPath(path) });
    } finally {
      process.umask(mask);
    }
    await once(server, 'listening');
    chmodSync(path, 0o660);
    return server;
  } catch (error) {
    throw new CannotApply([`management.socket: cannot listen on ${path}: ${errorText(error)}. Choose another path.`]);
  }
}

export async function listenOnTcp(server: Server, endpoint: Endpoint): Promise<Server> {
  try {
    await once(server.listen(endpoint.port, endpoint.address), 'listening');
    return server;
  } catch (error) {
    const remedy = 'Choose another address, or set it to false.';
    throw new CannotApply([
      `management.metrics: cannot listen on ${endpointText(endpoint)}: ${errorText(error)}. ${remedy}`,
    ]);
  }
}
