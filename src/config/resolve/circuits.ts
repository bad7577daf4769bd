/** Checks that each attachment circuit (a DLCI, a VLAN or a whole port) suits its port and is used only once. */
import { maxDlci, reservedByCiscoLmi, reservedDlci } from '../../frame-relay/address.js';
import type { CircuitConfig, PortConfig } from '../config.js';
import { findNamed, type KeyPath, Rejected } from '../problems.js';

/** Throws {@link Rejected} for `key` if a port with this header length and LMI type cannot carry data on the DLCI. */
export function checkDlci(dlci: number, headerLength: 2 | 4, lmiType: PortConfig['lmi']['type'], key: KeyPath): void {
  const purpose = reservedDlci(dlci, headerLength);
  const largest = lmiType === 'cisco' ? 1007 : 1022;
  const remedy = headerLength === 2 ? `Use 16 to ${largest}, or header-length: 4 for more.` : 'Use another DLCI.';
  if (dlci > maxDlci(headerLength))
    throw new Rejected(key, `DLCI ${dlci} does not fit the port's address field`, remedy);
  if (purpose) throw new Rejected(key, `DLCI ${dlci} is reserved for ${purpose}`, remedy);
  if (lmiType === 'cisco' && reservedByCiscoLmi(dlci, headerLength))
    throw new Rejected(
      key,
      `DLCI ${dlci} is reserved by Cisco LMI`,
      'Use 16 to 1007, or give the port another lmi.type.',
    );
}

export class Circuits {
  /** The pseudowire or VPLS that uses each circuit: by port, then by DLCI or VLAN, or `undefined` for the whole port. */
  readonly users = new Map<string, Map<number | undefined, string>>();

  /** A name in `ports` without a value is a port that has errors of its own. */
  constructor(readonly ports: ReadonlyMap<string, PortConfig | undefined>) {}

  /**
   * Reserves a circuit for the pseudowire or VPLS called `name`. `payload` is what the circuit must yield, if that is not
   * simply its own frames. Throws {@link Rejected} for a key below `at`.
   */
  claim(name: string, { port: portName, dlci, vlan }: CircuitConfig, at: KeyPath, payload?: 'ip' | 'ethernet'): void {
    const port = findNamed('port', this.ports, portName, at);
    const channel = dlci ?? vlan;
    const key = [...at, dlci !== undefined ? 'dlci' : vlan ? 'vlan' : 'port'];
    if (port?.traits.carries === 'ethernet' && dlci !== undefined)
      throw new Rejected(key, `port ${portName} is Ethernet, and has no DLCIs`, 'Give a vlan, or neither.');
    if (port && port.traits.carries !== 'ethernet' && vlan)
      throw new Rejected(key, `port ${portName} is not Ethernet`, 'Use an ethernet port.');
    if (
      payload === 'ethernet' &&
      (port?.traits.carries === 'ip' || (port?.traits.carries === 'serial' && dlci === undefined))
    )
      throw new Rejected(
        key,
        `port ${portName} is not Ethernet`,
        'Use an ethernet port, or a DLCI that carries bridged frames.',
      );
    if (port && dlci !== undefined) checkDlci(dlci, port.headerLength, port.lmi.type, key);
    if (port?.multipoint && dlci === undefined)
      throw new Rejected(key, 'a multipoint port tells its pseudowires apart by DLCI', 'Add a dlci.');
    const tun = port?.traits.carries === 'ip' && !port.multipoint;
    if (tun && dlci === undefined && payload !== 'ip')
      throw new Rejected(key, 'a tun port ends a PVC, not a whole port', 'Add a dlci, or interworking: ip.');

    const used = this.users.get(portName) ?? new Map<number | undefined, string>();
    const [same, what] = [channel !== undefined && used.get(channel), vlan ? 'VLAN' : 'DLCI'];
    if (same)
      throw new Rejected(
        key,
        `${what} ${channel} of port ${portName} is used by ${same} too`,
        `Use each ${what} once.`,
      );
    const other = channel === undefined || tun ? used.values().next().value : used.get(undefined);
    if (other) {
      const remedy = tun
        ? 'A tun port has just one pseudowire, unless it has multipoint: true.'
        : 'A port that is carried whole has just one pseudowire.';
      throw new Rejected(key, `port ${portName} is used by ${other} too`, remedy);
    }
    this.users.set(portName, used.set(channel, name));
  }
}
