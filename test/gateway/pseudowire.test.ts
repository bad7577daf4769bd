/** The model of a pseudowire with two carriers and a monitor on each, apart from any protocol. */
import { expect, test } from 'vitest';
import { FanOut } from '../../src/gateway/model/fan-out.js';
import { Port } from '../../src/gateway/model/port.js';
import { Pseudowire } from '../../src/gateway/model/pseudowire.js';
import { Rows } from '../../src/gateway/model/rows.js';
import { Timers } from '../../src/time/timers.js';
import { valid } from '../support/configs.js';
import { usualConfig } from '../support/daemon.js';

const config = valid(usualConfig(1, { pseudowire: { bfd: true, backup: { peer: 'far', id: 8 } } }));
const fault = (reason: string) => ({ reason, detail: reason });

function withTwoCarriers() {
  const circuits = new Map<number, any>();
  const context: any = {
    rows: new Rows(),
    fanOut: new FanOut(),
    platform: { wallTime: () => 0, timers: new Timers(), random: Buffer.alloc },
    emit: () => {},
    dataplane: {
      addPort: () => undefined,
      updatePort: () => {},
      setCircuit: (row: number, circuit: object) => circuits.set(row, circuit),
      removeCircuit: (row: number) => circuits.delete(row),
    },
  };
  const reported: boolean[] = [];
  const line: any = { configure: () => {}, reportFarEnd: (_: unknown, active: boolean) => reported.push(active) };
  const port = new Port(context, 'serial0', config.ports.get('serial0'), () => line);
  port.open(port.config);
  const carriers = ['first', 'second'].map((name): any => ({
    mayTransmit: true,
    outranksCircuit: false,
    update: () => name,
    remove: () => {},
  }));
  const monitor: any = {
    outranksCircuit: false,
    details: { state: 'up' },
    follow: () => {},
    setCircuitDown: () => {},
    stop: () => {},
  };
  const unused = [...carriers];
  const directory: any = {
    port: () => port,
    openCarrier: () => unused.shift(),
    openMonitor: () => monitor,
    switched: () => {},
  };
  const pseudowire = new Pseudowire(context, 'pvc', config.pseudowires.get('pvc'), directory);
  pseudowire.open(pseudowire.config);
  const sending = () => [...circuits.values()].filter((each) => each.port !== undefined).map((each) => each.carrier);
  return { pseudowire, port, carriers, monitor, circuits, reported, sending };
}

test('the port is bound to one carrier only, and the equipment does not notice a change of carrier', () => {
  const { pseudowire, carriers, reported, sending } = withTwoCarriers();
  expect(sending()).toEqual(['first']);
  carriers[0].down = fault('peer-down');
  pseudowire.refresh();
  expect([sending(), pseudowire.down, reported.includes(false)]).toEqual([['second'], undefined, false]);
  carriers[1].down = fault('timed-out');
  pseudowire.refresh();
  expect([sending().length, pseudowire.down?.reason, reported.at(-1)]).toEqual([1, 'peer-down', false]);
});

test('any source can take a carrier out, and a local fault is shown unless the source outranks it', () => {
  const { pseudowire, port, monitor: source } = withTwoCarriers();
  source.down = fault('timed-out');
  pseudowire.refresh();
  expect(pseudowire.down?.reason).toBe('timed-out');
  port.setEnabled(false);
  expect(pseudowire.down?.reason).toBe('port-down');
  source.outranksCircuit = true;
  pseudowire.refresh();
  expect(pseudowire.down?.reason).toBe('timed-out');
});

test('closing gives back the row of every carrier', () => {
  const { pseudowire, circuits } = withTwoCarriers();
  expect(circuits.size).toBe(2);
  pseudowire.close('removed');
  expect(circuits.size).toBe(0);
});
