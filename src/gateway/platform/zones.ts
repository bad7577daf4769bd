/**
 * Keeps link-local paths and listeners working when their interface appears late or is created again. The engine turns
 * a zone into an interface index when it is given an address, so it is given them again when that index changes.
 */
import type { Dataplane, Listener, Path } from '../../dataplane/dataplane.js';
import { interfaceIndex } from '../../dataplane/host.js';
import { zoneOf } from '../../wire/address.js';
import type { Platform } from './platform.js';

export function followingZones(dataplane: Dataplane, platform: Pick<Platform, 'watchHost'>): Dataplane {
  const paths = new Map<number, Path>();
  let listeners: Listener[] = [];
  /** The index that each zone had when it was last looked up. */
  const indexes = new Map<string, number>();
  let unwatch: (() => void) | undefined;

  function renew(): void {
    const changed = [...indexes].filter(([zone, index]) => interfaceIndex(zone) !== index);
    if (changed.length === 0) return;
    for (const [zone] of changed) indexes.set(zone, interfaceIndex(zone));
    dataplane.setListeners(listeners);
    for (const [row, path] of paths) dataplane.setPath(row, path);
  }

  /** Starts to follow the zones of these endpoints, and returns whether there are any. */
  function follow(endpoints: { address: string }[]): boolean {
    const zones = endpoints.flatMap(({ address }) => zoneOf(address) ?? []);
    for (const zone of zones) {
      unwatch ??= platform.watchHost(renew);
      if (!indexes.has(zone)) indexes.set(zone, interfaceIndex(zone));
    }
    return zones.length > 0;
  }

  return {
    ...dataplane,
    setListeners(wanted) {
      follow((listeners = wanted));
      return dataplane.setListeners(wanted);
    },
    setPath(row, path) {
      if (follow([path.local, path.remote])) paths.set(row, path);
      else paths.delete(row);
      return dataplane.setPath(row, path);
    },
    removePath(row) {
      paths.delete(row);
      dataplane.removePath(row);
    },
    close() {
      unwatch?.();
      dataplane.close();
    },
  };
}
