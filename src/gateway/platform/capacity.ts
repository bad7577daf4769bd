/** Reads the limits of this process, and how much of them is in use. What the host does not reveal counts as unlimited. */
import { readFileSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import type { Capacity } from './platform.js';

const mebibyte = 1024 * 1024;
/** V8 counts its young generation in the heap's limit, but nothing that lasts can stay there. */
const youngGeneration = 48 * mebibyte;
/** A new thread of V8 reserves about this much address space, and uses little of it. */
const threadAddressSpace = 320 * mebibyte;

/** Returns a function that gives the number which follows a label at the start of a line, such as `VmData:`. */
function numbersIn(path: string): (label: string) => number | undefined {
  let lines: string[] = [];
  try {
    lines = readFileSync(path, 'latin1').split('\n');
  } catch {
    // /proc is not mounted, or no descriptor is free. Each number is then unknown.
  }
  return (label) => {
    const value = parseInt(lines.find((line) => line.startsWith(label))?.slice(label.length) ?? '', 10);
    return Number.isNaN(value) ? undefined : value;
  };
}

export function descriptorLimit(): number {
  return numbersIn('/proc/self/limits')('Max open files') ?? Infinity;
}

const clamp = (value: number, least: number, most: number) => Math.min(most, Math.max(least, Math.floor(value)));

/** How the descriptors that no configuration may use are divided. */
export function descriptorReserve(limit: number): { connections: number; lookUps: number; total: number } {
  const connections = clamp(limit / 64, 4, 64);
  const lookUps = clamp(limit / 32, 4, 256);
  // Each of the two HTTP listeners has that many connections waiting, and that many being answered. The rest is for
  // loading a file, probing routes and a restart.
  return { connections, lookUps, total: 4 * connections + lookUps + 16 };
}

function freeMemory(): number {
  const limit = numbersIn('/proc/self/limits');
  const status = numbersIn('/proc/self/status');
  const used = (label: string) => 1024 * (status(label) ?? 0);
  return Math.min(
    (limit('Max data size') ?? Infinity) - used('VmData:'),
    (limit('Max address space') ?? Infinity) - used('VmSize:') - threadAddressSpace,
    // The cgroup's own count of its usage includes the page cache, which the kernel gives back when it is needed.
    (process.constrainedMemory() || Infinity) - used('RssAnon:'),
    1024 * (numbersIn('/proc/meminfo')('MemAvailable:') ?? Infinity),
  );
}

export function systemCapacity(): Capacity {
  const heap = getHeapStatistics();
  return {
    descriptorLimit: descriptorLimit(),
    freeMemory: freeMemory(),
    heapLimit: heap.heap_size_limit - youngGeneration,
    heapSize: heap.total_heap_size,
  };
}
