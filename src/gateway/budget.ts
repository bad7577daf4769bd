/**
 * What a configuration costs in descriptors, heap and memory, and whether the process can afford it. Node aborts when
 * its heap is full, so this is worked out beforehand. docs/scaling.md gives the same figures to operators.
 */
import type { Size } from '../config/size.js';
import { descriptorReserve } from './platform/capacity.js';
import type { Capacity } from './platform/platform.js';

const kibibyte = 1024;
const mebibyte = 1024 * kibibyte;

/** Octets for each thing that is up, as measured and rounded. `native` is in the engine. */
const costs = {
  ports: { heap: 6 * kibibyte, native: 4 * kibibyte },
  peers: { heap: 16 * kibibyte, native: 4 * kibibyte },
  circuits: { heap: 2.25 * kibibyte, native: 1.25 * kibibyte },
  bfdSessions: { heap: 1.75 * kibibyte, native: 1.25 * kibibyte },
};
/** Octets of heap that a reload needs for a while: the new settings beside the old, and the plan. */
const reloadCosts = { ports: 2 * kibibyte, peers: 2 * kibibyte, circuits: 0.75 * kibibyte };
/** The heap of a daemon without a configuration, with room for the answers to its clients. */
const idleHeap = 24 * mebibyte;
/** The heap takes this much more memory than is alive in it, since garbage is collected only now and then. */
const garbageFactor = 1.4;
/** What the thread that loads a small file needs. */
const loaderMemory = 32 * mebibyte;

const runningCost = (size: Size | undefined, kind: 'heap' | 'native') =>
  (Object.keys(costs) as (keyof typeof costs)[]).reduce((sum, key) => sum + (size?.[key] ?? 0) * costs[key][kind], 0);

const reloadCost = ({ ports, peers, circuits }: Size) =>
  ports * reloadCosts.ports + peers * reloadCosts.peers + circuits * reloadCosts.circuits;

const inMebibytes = (octets: number) => `${Math.max(0, Math.round(octets / mebibyte))} MiB`;

/** A UDP port has a socket for data, one for LMI, and one that keeps other programs out. No port has more. */
const descriptorsPerPort = 3;
/** `Listener::sourcePorts` in native/engine/network.h. */
const mplsSourcePorts = 16;

function descriptorsOf({ workers, ports, listeners, mplsInUdp, neighbors }: Size): number {
  const ownDescriptors = 28 + 2 * workers;
  const networkSockets = (workers + 1) * listeners + (mplsInUdp ? mplsSourcePorts * workers : 0);
  return ownDescriptors + descriptorsPerPort * ports + networkSockets + 2 * neighbors;
}

function descriptorShortage(before: Size | undefined, after: Size, { descriptorLimit }: Capacity): string | undefined {
  const needed = descriptorsOf(after);
  const reserve = descriptorReserve(descriptorLimit).total;
  if (needed + reserve <= descriptorLimit || (before && needed <= descriptorsOf(before))) return undefined;
  return (
    `The configuration needs ${needed} descriptors and a reserve of ${reserve}, and the limit is ${descriptorLimit}. ` +
    'Raise it with LimitNOFILE in systemd or with ulimit -n, or configure fewer ports.'
  );
}

/** A reload opens its new ports before it closes the old ones. For that moment it may use half of the reserve. */
export function overlapShortage(before: Size, newPorts: number, { descriptorLimit }: Capacity): string | undefined {
  const needed = descriptorsOf(before) + descriptorsPerPort * newPorts;
  if (newPorts === 0 || needed + descriptorReserve(descriptorLimit).total / 2 <= descriptorLimit) return undefined;
  return (
    `Opening ${newPorts} ports beside those in use needs ${needed} descriptors and a reserve, and the limit is ${descriptorLimit}. ` +
    'Raise it with LimitNOFILE in systemd or with ulimit -n, or change fewer ports in one reload.'
  );
}

/** If a reload fits, so does the next one to a configuration that is no larger. */
function heapShortage(before: Size | undefined, after: Size, { heapLimit }: Capacity): string | undefined {
  const needed =
    idleHeap + Math.max(runningCost(before, 'heap'), runningCost(after, 'heap')) + (before ? reloadCost(after) : 0);
  // A reload to something far smaller is always tried, since it is the way out of a shortage.
  if (needed <= heapLimit || (before && reloadCost(after) < mebibyte)) return undefined;
  return (
    `The configuration needs ${inMebibytes(needed)} of heap, and the limit is ${inMebibytes(heapLimit)}. ` +
    'Raise it with NODE_OPTIONS=--max-old-space-size=MIB, or configure fewer pseudowires.'
  );
}

function memoryShortage(before: Size | undefined, after: Size, capacity: Capacity): string | undefined {
  const growth = (kind: 'heap' | 'native') => Math.max(0, runningCost(after, kind) - runningCost(before, kind));
  // What the heap holds beyond the running configuration is garbage or free, and is used again.
  const reusable = Math.max(0, capacity.heapSize - idleHeap - runningCost(before, 'heap'));
  const heap = garbageFactor * (growth('heap') + (before ? reloadCost(after) : 0));
  const reserve = before && growth('heap') > 0 ? loaderMemory + reloadCost(after) : 0;
  const needed = Math.max(0, heap - reusable) + growth('native') + reserve;
  if (needed <= Math.max(capacity.freeMemory, mebibyte)) return undefined;
  return (
    `The configuration needs ${inMebibytes(needed)} more memory, and ${inMebibytes(capacity.freeMemory)} is free. ` +
    'Raise the memory limit of the service, or configure fewer pseudowires.'
  );
}

/** How much heap the thread that loads a file may have, or nothing if not even a small file could be loaded. */
export function loaderHeap({ freeMemory, heapLimit }: Capacity): number | undefined {
  if (freeMemory < loaderMemory) return undefined;
  // The rest is for the thread's young generation, the file's octets and the packed result.
  return Math.min(heapLimit, Math.max(loaderMemory, (freeMemory - 2 * loaderMemory) / garbageFactor));
}

/** Why the process cannot go from one configuration to the other. */
export function reloadShortages(before: Size, after: Size, capacity: Capacity): string[] {
  return [descriptorShortage, heapShortage, memoryShortage].flatMap((check) => check(before, after, capacity) ?? []);
}

/** Why a new process cannot hold the configuration beside the daemon that it is to take over from. */
export function takeOverShortages(size: Size, capacity: Capacity): string[] {
  return [heapShortage, memoryShortage].flatMap((check) => check(undefined, size, capacity) ?? []);
}

/**
 * What a daemon that has started lacks for its reserve and its next reload. These are estimates, and a start has nothing
 * to lose, so they do not refuse it.
 */
export function startWarnings(size: Size, capacity: Capacity): string[] {
  return [descriptorShortage(undefined, size, capacity), heapShortage(size, size, capacity)].flatMap(
    (each) => each ?? [],
  );
}
