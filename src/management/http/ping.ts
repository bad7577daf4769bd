/** The routes of `framewire ping`. The answer is a stream of JSON lines: one for each probe, and then a summary. */
import type { ServerResponse } from 'node:http';
import type { Gateway } from '../../gateway/gateway.js';
import { pingDefaults, pingLimits, readSizes, sizesWanted } from '../ping/limits.js';
import { type BusyTargets, type PingTarget, probeOf } from '../ping/probes.js';
import { type PingRequest, PingSeries, type PingSummary, type ProbeResult } from '../ping/series.js';
import { Refusal, type Routes, sendJson } from './server.js';

export type PingLine = ({ event: 'probe' } & ProbeResult) | ({ event: 'summary' } & PingSummary);

function readRequest(query: URLSearchParams): PingRequest {
  const number = (key: keyof typeof pingDefaults) => {
    const value = Number(query.get(key) ?? pingDefaults[key]);
    const { least, most } = pingLimits[key];
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    throw new Refusal(400, `"${key}" must be a whole number from ${least} to ${most}.`);
  };
  const size = query.get('size');
  const sizes = size === null ? [] : readSizes(size);
  if (!sizes) throw new Refusal(400, `"size" must be ${sizesWanted}.`);
  return { count: number('count'), sizes, interval: number('interval'), timeout: number('timeout') };
}

export function pingRoutes(gateway: Gateway, busy: BusyTargets): Routes {
  const { platform } = gateway;
  let runs = 0;

  function ping(target: PingTarget | undefined, query: URLSearchParams, response: ServerResponse): void {
    if (!target) throw new Refusal(404, 'Nothing of that kind has that name. `framewire status` lists the names.');
    const request = readRequest(query);
    if (runs >= pingLimits.runs) throw new Refusal(429, `${runs} pings are running already. Try again later.`);
    if (busy.has(target)) throw new Refusal(429, `Another ping or doctor is probing ${target.name}. Try again later.`);
    const write = (line: PingLine) => {
      if (!response.headersSent) response.writeHead(200, { 'content-type': 'application/x-ndjson' });
      response.write(`${JSON.stringify(line)}\n`);
    };
    const probed = (result: ProbeResult) => write({ event: 'probe', ...result });
    const ended = (summary: PingSummary) => {
      runs--;
      busy.delete(target);
      if (summary.sent === 0) return sendJson(response, 409, { error: summary.error });
      write({ event: 'summary', ...summary });
      response.end();
    };
    runs++;
    busy.add(target);
    const series = platform.run(
      () => new PingSeries(platform.timers, probeOf(gateway, target), request, { probed, ended }),
    );
    response.on('close', () => platform.run(() => series.cancel()));
  }

  return {
    'POST /v1/peers/*/ping': (response, { name, query }) => ping(gateway.peers.get(name), query, response),
    'POST /v1/pseudowires/*/ping': (response, { name, query }) => ping(gateway.pseudowires.get(name), query, response),
  };
}
