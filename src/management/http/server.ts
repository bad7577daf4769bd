/** A small HTTP server with routing and limits. The management socket and the metrics port both use it. */
import { createServer, type Server, type ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { descriptorLimit, descriptorReserve } from '../../gateway/platform/capacity.js';
import { errorText } from '../../wire/text.js';
import { Connections } from './connections.js';

export interface RouteRequest {
  /** The path's segment where the route has `*`. */
  name: string;
  query: URLSearchParams;
}

export type Handler = (response: ServerResponse, parsed: RouteRequest) => Promise<void> | void;

/** By method and path, such as `GET /v1/status`. The third segment may be `*`. */
export type Routes = Partial<Record<string, Handler>>;

/** A request that cannot be served, with the status code and a sentence that says why. */
export class Refusal extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

/** A client that neither reads nor writes for this long is dropped. Streams that may fall silent turn it off. */
const idleTimeout = 60_000;

export function sendJson(response: ServerResponse, code: number, body: unknown): void {
  response.writeHead(code, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
}

/** Sends a long answer in slices, between which LMI and control messages have their turn. */
export async function sendPieces(response: ServerResponse, type: string, ...parts: Iterable<string>[]): Promise<void> {
  async function* slices() {
    let slice = '';
    for (const part of parts) {
      for (const piece of part) {
        slice += piece;
        if (slice.length < 65536) continue;
        yield slice;
        slice = '';
        await setImmediate();
      }
    }
    yield slice;
  }
  response.writeHead(200, { 'content-type': type });
  await pipeline(Readable.from(slices(), { objectMode: false }), response);
}

function route(routes: Routes, method: string, target: string): { handler: Handler; parsed: RouteRequest } {
  const [path = '', ...rest] = target.split('?');
  const segments = path.split('/');
  const verb = method === 'HEAD' ? 'GET' : method;
  const pattern = segments.map((segment, index) => (index === 3 ? '*' : segment)).join('/');
  const handler = routes[`${verb} ${path}`] ?? routes[`${verb} ${pattern}`];
  if (!handler) throw new Refusal(404, 'There is no such route.');
  return { handler, parsed: { name: unescape(segments[3] ?? ''), query: new URLSearchParams(rest.join('?')) } };
}

export function createHttpServer(routes: Routes): Server {
  const connections = new Connections(descriptorReserve(descriptorLimit()).connections);
  const server = createServer((request, response) => {
    response.on('error', () => response.destroy());
    const serve = async () => {
      const { handler, parsed } = route(routes, request.method ?? '', request.url ?? '');
      const answered = handler(response, parsed);
      if (!response.writableEnded) connections.beginLongAnswer(request.socket);
      await answered;
    };
    serve().catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      else sendJson(response, error instanceof Refusal ? error.code : 500, { error: errorText(error) });
    });
  });
  server.on('connection', (socket) => connections.opened(socket));
  // One request at a time on a connection, so that the limit on connections bounds the work.
  server.maxRequestsPerSocket = 1;
  return server.setTimeout(idleTimeout);
}
