/** The client of the management API. */
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { Argument, Option } from 'commander';
import { defaultSocket } from '../config/config.js';
import { collections, type Kind } from '../gateway/model/reasons.js';
import { errorText } from '../wire/text.js';

export interface ClientOptions {
  socket: string;
  json?: true;
}

export const kinds = Object.keys(collections) as Kind[];

export const socketOption = (): Option =>
  new Option('-s, --socket <path>', "the daemon's management socket").env('FRAMEWIRE_SOCKET').default(defaultSocket);

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export const configOption = (): Option => new Option('-c, --config <file>', 'the configuration file');

export const targetArgument = (offered: readonly string[] = kinds): Argument =>
  new Argument(
    '<[kind] name...>',
    `${offered.join(', ')}, and a name; the kind may be left out where the name is unique`,
  );

export class Unreachable extends Error {}

export class NotFound extends Error {}

/** Sends a request. An answer that is not a result is thrown, as its sentence. */
export async function open(socketPath: string, method: 'GET' | 'POST', path: string): Promise<IncomingMessage> {
  const [response] = (await once(request({ socketPath, method, path, agent: false }).end(), 'response').catch(
    (error: unknown) => {
      const denied = (error as NodeJS.ErrnoException).code === 'EACCES';
      const remedy = denied ? "Use sudo, or join the socket's group." : 'Start it, or name its socket with --socket.';
      throw new Unreachable(`Cannot reach the daemon: ${errorText(error)}. ${remedy}`);
    },
  )) as [IncomingMessage];
  const { statusCode = 500 } = response;
  if (statusCode === 200 || statusCode === 422) return response;
  const { error } = (await json(response)) as { error: string };
  throw statusCode === 404 ? new NotFound(error) : new Error(error);
}

export async function call<T>(socket: string, method: 'GET' | 'POST', path: string): Promise<T> {
  return (await json(await open(socket, method, path))) as T;
}

export const pathOf = (kind: Kind, name: string): string => `/v1/${collections[kind]}/${encodeURIComponent(name)}`;

/** Reads `KIND NAME`, or asks the daemon what kind a lone `NAME` is. Only the kinds in `among` count. */
export async function target(
  socket: string,
  words: string[],
  among = kinds,
): Promise<{ kind: Kind; name: string; path: string }> {
  const [first = '', second] = words;
  const named = among.find((kind) => kind === first || collections[kind] === first);
  if (words.length === 2 && named && second !== undefined)
    return { kind: named, name: second, path: pathOf(named, second) };
  if (words.length !== 1) throw new Error(`Give ${among.join(', ')} and then a name, or just a name.`);

  const found: Kind[] = [];
  const hints: string[] = [];
  for (const kind of among) {
    try {
      await call(socket, 'GET', pathOf(kind, first));
      found.push(kind);
    } catch (error) {
      if (!(error instanceof NotFound)) throw error;
      if (!error.message.endsWith('None is configured.')) hints.push(error.message);
    }
  }
  const [kind] = found;
  if (!kind) throw new Error(hints.join('\n') || 'Nothing is configured.');
  if (found.length > 1) throw new Error(`That names a ${found.join(' and a ')}. Put the kind before the name.`);
  return { kind, name: first, path: pathOf(kind, first) };
}
