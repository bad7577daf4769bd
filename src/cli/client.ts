/** The client of the management API. */
import { once } from 'node:events';
import { type ClientRequest, type IncomingMessage, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { Argument, Option } from 'commander';
import { defaultSocket } from '../config/config.js';
import { collections, type Kind } from '../gateway/model/reasons.js';
import { socketInUse } from '../management/systemd/socket-link.js';
import { errorText } from '../wire/text.js';

export interface ClientOptions {
  socket: string;
  json?: true;
}

export const kinds = Object.keys(collections) as Kind[];

export const socketOption = (): Option =>
  new Option('-s, --socket <path>', "the daemon's management socket").env('FRAMEWIRE_SOCKET').default(defaultSocket);

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export const targetArgument = (offered: readonly string[] = kinds): Argument =>
  new Argument(
    '<[kind] name...>',
    `${offered.join(', ')}, and a name; the kind may be left out where the name is unique`,
  );

export class Unreachable extends Error {}

export class NotFound extends Error {}

/** A daemon is there, but it is stuck or too busy to answer. */
export class Unanswered extends Unreachable {}

/** In seconds of silence: how often the daemon is asked for a sign of life, and when the command gives up. */
const silence = { probeEvery: 4, limit: 20 };
/** How often a connection is tried while the socket's backlog is full, and the milliseconds between the attempts. */
const backlogRetries = { count: 50, pause: 100 };

/**
 * Fails a request once the daemon has stopped answering anything. A reload may take minutes and a stream may be silent
 * for days, so the request has no deadline. Instead a second request, which is refused at once, shows that the daemon
 * is alive. Ticks are counted rather than time, so a command that was itself suspended does not blame the daemon.
 */
function watchDaemon(socketPath: string, watched: ClientRequest): void {
  let response: IncomingMessage | undefined;
  let probe: ClientRequest | undefined;
  let [silentSeconds, bytesRead] = [0, 0];
  const timer = setInterval(() => {
    const nowRead = watched.socket?.bytesRead ?? 0;
    silentSeconds = nowRead === bytesRead ? silentSeconds + 1 : 0;
    bytesRead = nowRead;
    if (silentSeconds >= silence.limit) {
      const message = `The daemon at ${socketPath} has not answered for ${silence.limit} seconds. It is stopped, stuck or overloaded, and may still carry out the request. Look at its process and its log.`;
      (response ?? watched).destroy(new Unanswered(message));
    } else if (silentSeconds >= silence.probeEvery && !probe) {
      probe = request({ socketPath, method: 'HEAD', path: '/v1', agent: false })
        .on('response', (answer) => {
          answer.resume();
          silentSeconds = 0;
        })
        .on('error', ({ code }: NodeJS.ErrnoException) => {
          // A reload may have moved the socket. Only a full backlog suggests that the daemon is stuck.
          if (code !== 'EAGAIN') silentSeconds = 0;
        })
        .on('close', () => (probe = undefined))
        .end();
    }
  }, 1000).unref();
  watched.once('response', (answer) => (response = answer));
  watched.once('close', () => {
    clearInterval(timer);
    probe?.destroy();
  });
}

function explainFailure(error: unknown): Unreachable {
  if (error instanceof Unanswered) return error;
  const cause = errorText(error);
  switch ((error as NodeJS.ErrnoException).code ?? '') {
    case 'EACCES':
      return new Unreachable(`Cannot reach the daemon: ${cause}. Use sudo, or join the socket's group.`);
    case 'EAGAIN':
      return new Unanswered(`The daemon is running, but is too busy to take a connection: ${cause}. Try again.`);
    case 'ECONNRESET':
    case 'EPIPE':
      return new Unanswered(
        `The daemon closed the connection without an answer: ${cause}. It has too many clients, or is stopping.`,
      );
    default:
      return new Unreachable(`Cannot reach the daemon: ${cause}. Start it, or name its socket with --socket.`);
  }
}

async function send(socketPath: string, method: 'GET' | 'POST', path: string): Promise<IncomingMessage> {
  for (let attempt = 1; ; attempt++) {
    const sent = request({ socketPath, method, path, agent: false }).end();
    watchDaemon(socketPath, sent);
    try {
      return ((await once(sent, 'response')) as [IncomingMessage])[0];
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || attempt >= backlogRetries.count)
        throw explainFailure(error);
      await sleep(backlogRetries.pause);
    }
  }
}

/** Sends a request. An answer that is not a result is thrown, as its sentence. */
export async function open(socket: string, method: 'GET' | 'POST', path: string): Promise<IncomingMessage> {
  const response = await send(socketInUse(socket), method, path);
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
