/**
 * Keeps paths and listeners that name an interface working when it appears late or is created again. They name it as
 * their `device`, or as the zone of a link-local address. The engine turns that name into an index when it is given a
 * path or listener, so it is given them again when the index changes.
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

  /** Starts to follow the zones and devices of these endpoints, and returns whether there are any. */
  function follow(endpoints: { address: string; device?: string | undefined }[]): boolean {
    const zones = endpoints.flatMap(({ address, device }) => [zoneOf(address) ?? [], device ?? []].flat());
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
      if (follow([path.local, { ...path.remote, device: path.device }])) paths.set(row, path);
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
