/** The `Dataplane` that forwards real frames: a thin layer over the addon's engine, which delivers its events. */
import { addon } from './addon.js';
import type { Dataplane, DataplaneEvents, DataplaneOptions, Fault, Listener } from './dataplane.js';
import type { EngineEvent } from './engine.js';
import { FastPath } from './fast-path/fast-path.js';
import { Generations, HeartbeatGenerations } from './generations.js';

/** Milliseconds between checks of each link's state, and between attempts to open a faulty link again. */
const portReviewInterval = 500;

function deliver(
  event: EngineEvent,
  events: DataplaneEvents,
  current: Record<'paths' | 'circuits' | 'heartbeats', Generations>,
): void {
  switch (event.kind) {
    case 'control':
      return events.control(event);
    case 'portState':
      return events.portState(event.row, event.fault);
    case 'portFrame':
    case 'circuitFrame':
      return events[event.kind](event.row, event.frame);
    case 'channelPacket':
      if (event.generation !== current.circuits.of(event.row)) return;
      return events.channelPacket?.(event.row, event.channelType, event.payload);
    case 'fromEquipment':
    case 'fromFarEnd':
      if (event.generation !== current.circuits.of(event.row)) return;
      return events[event.kind]?.(event.row, event.frame);
    case 'heartbeatLost':
      if (event.generation !== current.heartbeats.of(event.row)) return;
      return events.heartbeatLost?.(event.row);
    case 'sourceChanged':
      if (event.generation !== current.paths.of(event.row)) return;
      return events.sourceChanged?.(event.row, event.source, event.destination);
    case 'oversize':
      if (event.generation !== current.paths.of(event.row)) return;
      return events.oversize?.(event.row);
    case 'unreachable':
      return events.unreachable?.(event.transport, event.destination);
  }
}

/** Starts the forwarding threads. They keep the process alive until `close`. */
export function openDataplane({ workers, takingOver = false }: DataplaneOptions, events: DataplaneEvents): Dataplane {
  let open = true;
  const generations = { paths: new Generations(), circuits: new Generations(), heartbeats: new HeartbeatGenerations() };
  const dispatch = (take: () => EngineEvent[]) => {
    for (const event of open ? take() : []) {
      if (!open) return;
      if (event.kind === 'portState') fastPath.portChanged(event.row, { fault: event.fault });
      deliver(event, events, generations);
    }
  };
  // The queues are drained once in each pass of the event loop, so that a flood leaves time for timers and for the
  // management API.
  const engine = addon().openEngine(workers, () => setImmediate(dispatch, () => engine.drain()), takingOver);
  const fastPath = new FastPath(engine, takingOver);
  const review = setInterval(dispatch, portReviewInterval, () => engine.reviewPorts());

  // Waking a worker costs more than most commands do, so the commands of one synchronous run share one wake-up.
  let held = false;
  const hold = () => {
    if (held) return;
    engine.hold((held = true));
    queueMicrotask(() => (open ? engine.hold((held = false)) : undefined));
  };

  let listeners: Listener[] = [];
  const failedListeners = (faults: (Fault | undefined)[]) =>
    listeners.flatMap((listener, index) => (faults[index] ? [{ listener, fault: faults[index] }] : []));
  const close = () => {
    open = false;
    clearInterval(review);
    engine.close();
  };

  return fastPath.around({
    ...engine,
    setCircuit(row, circuit) {
      hold();
      engine.setCircuit(row, circuit);
    },
    setNextHop(port, prefix, target) {
      hold();
      engine.setNextHop(port, prefix, target);
    },
    removePath(row) {
      engine.removePath(row);
      generations.paths.advance(row);
    },
    removeCircuit(row) {
      engine.removeCircuit(row);
      generations.circuits.advance(row);
      generations.heartbeats.update(row, undefined);
    },
    setHeartbeat(row, heartbeat) {
      hold();
      engine.setHeartbeat(row, heartbeat, generations.heartbeats.update(row, heartbeat));
    },
    sendOnChannel(row, channelType, payload) {
      hold();
      engine.sendOnChannel(row, channelType, payload);
    },
    sendControl(row, path, message) {
      hold();
      engine.sendControl(row, path, message);
    },
    setListeners: (wanted) => failedListeners(engine.setListeners((listeners = wanted))),
    start: () => failedListeners(engine.start()),
    openTap({ kind, row }) {
      const tap = engine.openTap(row, kind);
      return {
        read: () => (open ? engine.readTap(tap) : { packets: [], missed: 0 }),
        close: () => (open ? engine.closeTap(tap) : undefined),
      };
    },
    // An engine that has been handed over is closed while its process still answers probes.
    healthy: () => !open || engine.healthy(),
    close,
    abandon() {
      engine.abandon();
      close();
    },
  });
}
