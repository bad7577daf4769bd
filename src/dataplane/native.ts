/** The `Dataplane` that forwards real frames: a thin layer over the addon's engine, which delivers its events. */
import { addon, type EngineEvent } from './addon.js';
import { counterColumns, Counters } from './counters.js';
import type { Dataplane, DataplaneEvents, DataplaneOptions } from './dataplane.js';

/** Milliseconds between checks of each link's state, and between attempts to open a faulty link again. */
const portReviewInterval = 500;

function deliver(event: EngineEvent, events: DataplaneEvents): void {
  switch (event.kind) {
    case 'control':
      return events.control(event);
    case 'portState':
      return events.portState(event.row, event.fault);
    case 'portFrame':
    case 'circuitFrame':
      return events[event.kind](event.row, event.frame);
  }
}

/** Starts the forwarding threads. They keep the process alive until `close`. */
export function openDataplane({ workers }: DataplaneOptions, events: DataplaneEvents): Dataplane {
  let open = true;
  const dispatch = (take: () => EngineEvent[]) => {
    for (const event of open ? take() : []) {
      if (!open) return;
      deliver(event, events);
    }
  };
  // The queues are drained once in each pass of the event loop, so that a flood leaves time for timers and for the
  // management API.
  const engine = addon().openEngine(workers, () => setImmediate(dispatch, () => engine.drain()));
  const review = setInterval(dispatch, portReviewInterval, () => engine.reviewPorts());

  // Waking a worker costs more than most commands do, so the commands of one synchronous run share one wake-up.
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
      engine.readCounters(first, table, values);
      return new Counters(first, values);
    },
    openTap({ kind, row }) {
      const tap = engine.openTap(row, kind);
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
