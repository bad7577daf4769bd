/** Works out the attachment circuit that a statement names: a DLCI, a VLAN, a service instance or a whole port. */
import type { Settings } from '../draft.js';
import { interfaceName, type InterfaceName } from './abbreviations.js';
import { encapsulationOf } from './ports.js';
import { type Source, Unsupported } from './source.js';
import { nothing, type Statement } from './statement.js';

export interface Circuit {
  interface: InterfaceName;
  kind: 'dlci' | 'vlan' | 'ethernet' | 'hdlc' | 'ppp';
  /** `dlci` or `vlan`, as the pseudowire has it. */
  channel: Settings;
  /** The VLAN tag is removed before the frame is sent. */
  popsTag?: boolean;
  /** The subinterface and the service instance, whose description, `mtu` and `shutdown` apply to this circuit alone. */
  owners: Statement[];
  /** A name for a pseudowire that has none in IOS. */
  label: string;
}

const otherMedium = ({ main }: InterfaceName) =>
  new Unsupported(`framewire has serial and Ethernet ports, and ${main} is neither.`);

function subinterfaceOf(source: Source, { full, main }: InterfaceName): Statement[] {
  const statement = full === main ? undefined : source.interface(full);
  return statement ? [statement] : [];
}

export function dlciCircuit(source: Source, written: string, dlci: number): Circuit {
  const name = interfaceName(written);
  if (name.medium !== 'serial') throw new Unsupported(`A DLCI needs a serial port, and ${name.main} is not one.`);
  const owners = subinterfaceOf(source, name);
  return { interface: name, kind: 'dlci', channel: { dlci }, owners, label: `${name.main}-${dlci}` };
}

function serialCircuit(source: Source, name: InterfaceName): Circuit {
  if (name.full !== name.main) throw new Unsupported('A serial subinterface is carried by its DLCI, with "connect".');
  const encapsulation = encapsulationOf(source.interface(name.main) ?? nothing) ?? 'hdlc';
  if (!['hdlc', 'ppp', 'frame-relay'].includes(encapsulation))
    throw new Unsupported('A whole serial port must have HDLC, PPP or Frame Relay encapsulation.');
  // IOS signals a whole Frame Relay port as an HDLC pseudowire.
  return { interface: name, kind: encapsulation === 'ppp' ? 'ppp' : 'hdlc', channel: {}, owners: [], label: name.main };
}

/** The circuit of an interface, of a subinterface, or of the service instance with the given number. */
export function interfaceCircuit(source: Source, written: string, instance?: string): Circuit {
  const name = interfaceName(written);
  if (name.medium === 'other') throw otherMedium(name);
  if (name.medium === 'serial') return serialCircuit(source, name);
  if (name.full === name.main && instance === undefined)
    return { interface: name, kind: 'ethernet', channel: {}, owners: [], label: name.main };

  const parent = source.interface(name.full);
  const owner = instance
    ? parent?.children.find(({ text }) => text.startsWith(`service instance ${instance} `))
    : parent;
  if (!owner) throw new Unsupported('Its subinterface or service instance is not in the file.');
  const circuit = { interface: name, owners: [owner], label: instance ? `${name.full}-${instance}` : name.full };
  if (owner.take(/^encapsulation default$/i)) return { ...circuit, kind: 'ethernet', channel: {} };
  const vlan = owner.takeNumber(/^encapsulation dot1q (\d+)$/i, 1, 4094);
  if (!vlan)
    throw new Unsupported('framewire selects frames by one VLAN tag: not by two, by a list, or by its absence.');
  const popsTag = owner.take(/^rewrite ingress tag pop 1( symmetric)?$/i) !== undefined;
  return { ...circuit, kind: 'vlan', channel: { vlan }, popsTag };
}
