/**
 * Follows the kernel's routes through one interface. They are listed on another thread, one listing at a time, so that
 * a large or busy routing table does not hold up the event loop.
 */
import type { RouteListing } from '../../dataplane/addon.js';
import type { InterfaceRoutes, Platform, RouteTarget } from './platform.js';

/** The most routes that are followed through one interface. */
export const mostRoutes = 32_768;
/** After a listing, the watcher rests this many times as long as the listing took, and so uses a fifth of a core at most. */
const restFactor = 4;
/** Milliseconds. The longest rest bounds the effect of a stall that had nothing to do with the listing. */
const longestRest = 5000;
const retryDelay = 1000;

/** `done` gets nothing if the kernel could not be asked. */
export type ListRoutes = (done: (listing: RouteListing | undefined) => void) => void;

function parse({ text, omitted }: RouteListing): InterfaceRoutes {
  // Routes with the same gateways share one list of them, which spares most of the time and memory.
  const targets = new Map<string, RouteTarget>([
    ['', []],
    [' broadcast', 'broadcast'],
  ]);
  const routes: InterfaceRoutes['routes'] = [];
  for (const line of text.split('\n').slice(0, -1)) {
    const space = line.indexOf(' ');
    const [prefix, rest] = space < 0 ? [line, ''] : [line.slice(0, space), line.slice(space)];
    if (!targets.has(rest)) targets.set(rest, rest.slice(1).split(' '));
    routes.push([prefix, targets.get(rest) ?? []]);
  }
  return { routes, omitted };
}

/** Calls `changed` with the first listing and with each that differs, until the returned function is called. */
export function followRoutes(
  platform: Pick<Platform, 'timers' | 'watchHost'>,
  list: ListRoutes,
  changed: (routes: InterfaceRoutes) => void,
): () => void {
  const { timers } = platform;
  let state: 'idle' | 'busy' | 'stopped' = 'idle';
  /** Whether the host has changed since the latest listing began. */
  let stale = false;
  let latest: RouteListing | undefined;

  const restTimer = timers.create(() => {
    state = 'idle';
    if (stale) look();
  });

  function look(): void {
    stale = state !== 'idle';
    if (stale) return;
    state = 'busy';
    const began = timers.now;
    list((listing) => {
      if (state === 'stopped') return;
      stale ||= !listing;
      restTimer.start(listing ? Math.min(restFactor * (timers.now - began), longestRest) : retryDelay);
      if (!listing || (listing.text === latest?.text && listing.omitted === latest.omitted)) return;
      latest = listing;
      changed(parse(listing));
    });
  }

  const unwatch = platform.watchHost(look);
  look();
  return () => {
    state = 'stopped';
    restTimer.stop();
    unwatch();
  };
}
