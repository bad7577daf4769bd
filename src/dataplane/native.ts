import { addon, type EngineEvent } from './addon.js';
import { counterColumns, Counters } from './counters.js';
import type { Dataplane, DataplaneEvents, DataplaneOptions } from './dataplane.js';

/** In the order of the engine's enumerations. */
const tables = ['port', 'path', 'circuit', 'network'];
const tapPoints = ['port', 'path', 'circuit-port', 'circuit-carrier'];

const portReviewInterval = 500;

/** Starts the forwarding threads. They keep the process alive until `close`. */
export function openDataplane({ workers }: DataplaneOptions, events: DataplaneEvents): Dataplane {
  let open = true;
  const dispatch = (take: () => EngineEvent[]) => {
    for (const event of open ? take() : []) {
      if (!open) return;
      if (event.kind === 'control') events.control(event);
      else if (event.kind === 'portState') events.portState(event.row, event.fault);
      else events[event.kind](event.row, event.frame);
    }
  };
  // One turn for each pass of the event loop, so that a flood leaves room for timers and for the management API.
  const engine = addon().openEngine(workers, () => setImmediate(dispatch, () => engine.drain()));
  const review = setInterval(dispatch, portReviewInterval, () => engine.reviewPorts());

  // Waking a worker costs more than most commands do, so those of one turn share it.
  let held = false;
  const hold = () => {
    if (held) return;
    engine.hold((held = true));
    queueMicrotask(() => (open ? engine.hold((held = false)) : undefined));
  };

  return {
    ...engine,
    setCircuit(row, circuit) {
      hold();
      engine.setCircuit(row, circuit);
    },
    sendControl(row, path, message) {
      hold();
      engine.sendControl(row, path, message);
    },
    setListeners(listeners) {
      const faults = engine.setListeners(listeners);
      return listeners.flatMap((listener, index) => (faults[index] ? [{ listener, fault: faults[index] }] : []));
    },
    readCounters(table, first, count) {
      const values = new Float64Array(count * counterColumns.length);
      engine.readCounters(first, tables.indexOf(table), values);
      return new Counters(first, values);
    },
    openTap({ kind, row }) {
      const tap = engine.openTap(row, tapPoints.indexOf(kind));
      return {
        read: () => (open ? engine.readTap(tap) : { packets: [], missed: 0 }),
        close: () => (open ? engine.closeTap(tap) : undefined),
      };
    },
    close() {
      open = false;
      clearInterval(review);
      engine.close();
    },
  };
}
